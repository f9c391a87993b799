//! Any text in NQN_OPTIONS gives an error or a run that stays in the box.
#![no_main]

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

#[path = "../../common/mod.rs"]
mod common;

/// Bytes from 128 up stand for these, so that the fuzzer need not guess them.
const WORDS: &str = "ftol= gtol= xtol= max_iterations= max_evaluations= log_level= memory= lazy_gradient= \
    warm_start= strategy= variant= samples= c1= c2= bracket_abs= bracket_rel= skip_tol= paper, adaptive, full, \
    auto, 0, 1, 2, 4, 1e-300, 1e308, nan, -1, 0.999999,";

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut text = Vec::new();
    for &byte in data.iter().filter(|&&byte| byte != 0) {
        let word = byte.checked_sub(128).and_then(|k| WORDS.split_whitespace().nth(k.into()));
        text.extend(word.map_or(&[byte][..], str::as_bytes));
    }
    // SAFETY: no other thread reads the environment.
    unsafe { std::env::set_var("NQN_OPTIONS", OsStr::from_bytes(&text)) };
    let problem = common::myopic(5, 1, 1);
    let mut legacy = common::legacy::Legacy::new(&problem, 4);
    while legacy.run.values.len() < 100 && legacy.advance(&problem) {}
    assert!(!legacy.task().starts_with("ERROR: internal"));
});
