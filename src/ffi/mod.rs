//! The C boundary. The doc comments on exported items become `include/nqn.h`.

mod codes;
mod constraints;
/// cbindgen:ignore
mod fortran;
mod guard;
mod handle;
/// cbindgen:ignore
mod legacy;
mod parts;
mod primal;
mod run;
mod tools;
mod values;
