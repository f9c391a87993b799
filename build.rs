//! Links the LAPACK that `NQN_LAPACK` names when no feature has made the choice.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=NQN_LAPACK");
    if ["CARGO_FEATURE_OPENBLAS", "CARGO_FEATURE_NO_LAPACK"].iter().any(|name| env::var_os(name).is_some()) {
        return;
    }
    let flags = env::var("NQN_LAPACK").unwrap_or_else(|_| "-llapack".to_owned());
    for flag in flags.split_whitespace() {
        match flag.split_at_checked(2) {
            Some(("-L", folder)) => println!("cargo::rustc-link-search=native={folder}"),
            Some(("-l", library)) => println!("cargo::rustc-link-lib={library}"),
            _ => println!("cargo::error=NQN_LAPACK takes -L<folder> and -l<library>, not `{flag}`"),
        }
    }
}
