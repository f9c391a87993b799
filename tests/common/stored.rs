//! Checkpoints and the files that hold them.

use std::path::PathBuf;

use nqn::{Solver, Task};

use super::Outcome;

pub fn blank(n: usize) -> Outcome {
    Outcome { x: vec![0.0; n], g: vec![0.0; n], ..Outcome::default() }
}

pub fn load(bytes: &[u8], n: usize) -> nqn::Result<(Solver, Task, Outcome)> {
    let (mut solver, mut run) = (Solver::new(n)?, blank(n));
    let task = solver.load(bytes, &mut run.x, &mut run.f, &mut run.g)?;
    Ok((solver, task, run))
}

pub fn path(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests", "fixtures", name].iter().collect()
}

pub fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(path(name)).unwrap()
}

/// Gives `bytes` the checksum of their contents.
pub fn seal(bytes: &mut [u8]) {
    let (content, checksum) = bytes.split_at_mut(bytes.len() - 4);
    checksum.copy_from_slice(&crc32fast::hash(content).to_le_bytes());
}
