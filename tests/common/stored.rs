//! Checkpoints and the files that hold them.

use std::path::PathBuf;

use nqn::{Solver, Task};

use super::constrained::Ending;
use super::random::Random;
use super::{INF, Outcome};

pub fn blank(n: usize) -> Outcome {
    Outcome { x: vec![0.0; n], g: vec![0.0; n], ..Outcome::default() }
}

pub fn load(bytes: &[u8], n: usize) -> nqn::Result<(Solver, Task, Outcome)> {
    let (mut solver, mut run) = (Solver::new(n)?, blank(n));
    let task = solver.load(bytes, &mut run.x, &mut run.f, &mut run.g)?;
    Ok((solver, task, run))
}

/// Replaces the `solver`, f and g by those of its checkpoint, which must hold the same `task`, point and bytes.
pub fn reload(solver: &mut Solver, task: Task, run: &mut Ending) {
    let (loaded, pending, point) = load(&solver.save().unwrap(), run.x.len()).unwrap();
    assert_eq!((pending, &point.x, loaded.save()), (task, &run.x, solver.save()));
    (*solver, run.f, run.g) = (loaded, point.f, point.g);
}

/// A sealed copy of a `good` checkpoint, with an odd value for one of its last `doubles`.
pub fn forged(good: &[u8], doubles: usize, random: &mut Random) -> Vec<u8> {
    let (mut bytes, place) = (good.to_vec(), good.len() - 4 - 8 * (1 + random.below(doubles)));
    let value = [0.0, 1.0, 2.0, 7.0, -1.0, 1e14, 1e300, INF, f64::NAN][random.below(9)];
    bytes[place..][..8].copy_from_slice(&value.to_le_bytes());
    seal(&mut bytes);
    bytes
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
