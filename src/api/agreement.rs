//! How the processes that share a problem come to one outcome for each call.
//!
//! The roll call shows only whether they differ. Where they do, a few more reductions find out how and where.

use crate::error::{Error, ErrorKind, Result, ensure, error};
use crate::linalg::link::{Condition, Link};
use crate::options::Options;
use crate::solver::shared::tolerance::is_unusable;
use crate::text::Text;

/// Values of f that differ by no more than this share are one sum, added up in different orders.
const SAME_SUM: f64 = 1e-10;
/// More than there are options.
const MAX_OPTIONS: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub enum Call {
    SetBounds,
    Start,
    Step,
    Stop,
    Load,
}

impl Call {
    /// Calls with the same name may be made together.
    fn name(self) -> &'static str {
        ["setting bounds", "starting", "stepping", "stepping", "loading"][self as usize]
    }
}

/// What one process brings to a call.
#[derive(Clone, Copy)]
pub struct Proposal<'a> {
    pub call: Call,
    /// The options that must be the same everywhere, with their [`fingerprint`].
    pub options: Option<(&'a Options, u32)>,
    /// A checksum of the limits of the constraints; 0 without any.
    pub limits: u32,
    /// The answer to a request for f.
    pub f: Option<f64>,
}

pub enum Agreement {
    Unanimous,
    /// The values of f differed, and this one counts.
    Value(f64),
    /// This rank asks to stop, and not all the others do.
    Stop(usize),
}

/// The settings `name=value` that bear on a run.
fn for_each_setting(options: &Options, mut visit: impl FnMut(usize, &str)) {
    let text = Text::<1024>::new(options);
    let is_local = |setting: &str| setting.starts_with("log_level") || setting.starts_with("threads");
    let settings = text.as_str().split_whitespace().filter(|setting| !is_local(setting));
    settings.enumerate().for_each(|(k, setting)| visit(k, setting));
}

pub fn fingerprint(options: &Options) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    for_each_setting(options, |_, setting| hasher.update(setting.as_bytes()));
    hasher.finalize()
}

pub fn checksum(values: &[f64]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    values.iter().for_each(|value| hasher.update(&(value + 0.0).to_le_bytes()));
    hasher.finalize()
}

/// f, with every unusable value as the largest of its sign.
fn comparable(f: f64) -> f64 {
    match is_unusable(f) {
        false => f,
        true if f < 0.0 => f64::MIN,
        true => f64::MAX,
    }
}

pub fn failure() -> Error {
    error!(Communication, "the function that combines sums over the processes has failed")
}

impl Link {
    /// Has the roll call ride on the next reduction.
    pub fn propose(&self, proposal: Proposal) {
        let options = proposal.options.map_or(0, |(_, fingerprint)| fingerprint ^ proposal.limits);
        self.call_roll([proposal.call as u8 as f64, options.into(), proposal.f.map_or(0.0, comparable)]);
    }

    /// Holds the roll call, for a process whose own checks gave `outcome`.
    pub fn agree(&self, proposal: Proposal, outcome: Result<()>) -> Result<Agreement> {
        match outcome {
            Ok(()) => self.propose(proposal),
            Err(_) => self.call_roll([-1.0; 3]),
        }
        if self.holds() && outcome.is_ok() {
            Ok(Agreement::Unanimous)
        } else {
            self.settle(proposal, outcome)
        }
    }

    /// Finds the outcome of a call whose roll call did not pass.
    pub fn settle(&self, proposal: Proposal, outcome: Result<()>) -> Result<Agreement> {
        if self.condition.get() == Condition::Divided {
            self.condition.set(Condition::Sound);
        }
        self.share(outcome)?;
        self.share(self.compare_with_rank_0(proposal))?;
        match (self.first_rank(proposal.call == Call::Stop)?, proposal.f) {
            (Some(rank), _) => Ok(Agreement::Stop(rank)),
            (None, Some(f)) => self.common_f(f).map(Agreement::Value),
            (None, None) => Ok(Agreement::Unanimous),
        }
    }

    fn compare_with_rank_0(&self, Proposal { call, options, limits, .. }: Proposal) -> Result<()> {
        let key = |text: &str| f64::from(crc32fast::hash(text.as_bytes()));
        let mut keys = [key(call.name()); MAX_OPTIONS + 1];
        if let Some((options, _)) = options {
            for_each_setting(options, |k, setting| keys[k + 1] = key(setting));
            keys[MAX_OPTIONS] = limits.into();
        }
        let leader = self.broadcast(0, keys);
        ensure!(leader[0] == keys[0], Order, "this process is {}, and rank 0 is not", call.name());
        ensure!(
            leader[MAX_OPTIONS] == keys[MAX_OPTIONS],
            Argument,
            "the rows or their limits differ from rank 0's"
        );
        let mut outcome = Ok(());
        if let Some((options, _)) = options {
            for_each_setting(options, |k, setting| {
                if leader[k + 1] != keys[k + 1] {
                    outcome = Err(error!(Option, "option {setting} differs from rank 0's"));
                }
            });
        }
        outcome
    }

    /// A value that is unusable anywhere is unusable everywhere. Otherwise rank 0's counts.
    fn common_f(&self, f: f64) -> Result<f64> {
        let mut extremes = [comparable(f), -comparable(f)];
        self.combine(&mut [], &mut extremes);
        if extremes.contains(&f64::MAX) {
            return Ok(if extremes[0] == f64::MAX { f64::NAN } else { f64::NEG_INFINITY });
        }
        let [leader] = self.broadcast(0, [f]);
        let differs = (f - leader).abs() > SAME_SUM * leader.abs();
        let complaint =
            || error!(Argument, "f = {f:e}, but rank 0 has {leader:e}: each must pass the whole f");
        self.share(if differs { Err(complaint()) } else { Ok(()) }).map(|()| leader)
    }

    /// The same for the values `c` of the rows, which may differ by as much as a row is ever held to.
    pub fn common_rows(&self, c: &mut [f64], leader: &mut [f64]) -> Result<()> {
        let key = f64::from(checksum(c));
        let mut extremes = [key, -key];
        self.combine(&mut [], &mut extremes);
        if extremes[0] == -extremes[1] {
            return Ok(());
        }
        for (leader, &c) in leader.iter_mut().zip(&*c) {
            *leader = if self.rank == 0 || !c.is_finite() { c } else { 0.0 };
        }
        self.sum_together(&mut [leader]);
        let differs = |&i: &usize| (c[i] - leader[i]).abs() > 1e-6 * leader[i].abs().max(1.0);
        let complaint = |i: usize| {
            error!(Argument, "row {i} is {:e}, but rank 0 has {:e}: each must pass all of c", c[i], leader[i])
        };
        self.share((0..c.len()).find(differs).map(complaint).map_or(Ok(()), Err))?;
        c.copy_from_slice(leader);
        Ok(())
    }

    /// Gives every process the error of the lowest rank that has one.
    pub fn share(&self, outcome: Result<()>) -> Result<()> {
        let Some(rank) = self.first_rank(outcome.is_err())? else { return Ok(()) };
        let mut codes = [0.0; 121];
        if let Err(error) = outcome {
            codes[0] = error.kind() as u8 as f64;
            let text = Text::<120>::new(&error);
            codes[1..].iter_mut().zip(text.as_str().bytes()).for_each(|(code, byte)| *code = byte.into());
        }
        let [kind, bytes @ ..] = self.broadcast(rank, codes).map(|code| code as u8);
        ensure!(self.holds(), Communication, "{}", failure());
        let message = str::from_utf8(&bytes).unwrap_or_default().trim_end_matches('\0');
        Err(Error::new(ErrorKind::from_code(kind), format_args!("rank {rank}: {message}")))
    }

    /// The lowest rank of which `here` is true.
    pub fn first_rank(&self, here: bool) -> Result<Option<usize>> {
        let mut distance = [if here { (self.ranks - self.rank) as f64 } else { 0.0 }];
        self.combine(&mut [], &mut distance);
        if self.holds() {
            Ok((distance[0] > 0.0).then(|| self.ranks.saturating_sub(distance[0] as usize)))
        } else {
            Err(failure())
        }
    }

    /// The `values` that `rank` has.
    pub fn broadcast<const N: usize>(&self, rank: usize, values: [f64; N]) -> [f64; N] {
        let mut values = if rank == self.rank { values } else { [0.0; N] };
        self.sum_together(&mut [&mut values]);
        values
    }
}
