//! What the methods share. Nothing here knows of a method, or of the loop.

pub mod annex;
pub mod budget;
pub mod counts;
pub mod evidence;
pub mod iterate;
pub mod kinks;
pub mod next;
pub mod noise;
pub mod phase;
pub mod progress;
pub mod qp;
pub mod run;
pub mod search;
pub mod subgradient;
pub mod tolerance;
pub mod workspace;
