//! The one table of options: name, default, range and help.

use std::fmt;
use std::ops::RangeInclusive;

use crate::error::{Result, ensure, error};

/// The value of an option.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// A real number. An integer option takes it if it is whole.
    Real(f64),
    /// An integer.
    Integer(i64),
    /// A keyword, or a number written out.
    Text(&'a str),
}

impl From<f64> for Value<'_> {
    fn from(value: f64) -> Self {
        Self::Real(value)
    }
}

impl From<i64> for Value<'_> {
    fn from(value: i64) -> Self {
        Self::Integer(value)
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(value: &'a str) -> Self {
        Self::Text(value)
    }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Real(value) if value == 0.0 || (0.01..1e6).contains(&value.abs()) => write!(out, "{value}"),
            Self::Real(value) => write!(out, "{value:e}"),
            Self::Integer(value) => write!(out, "{value}"),
            Self::Text(value) => write!(out, "{value}"),
        }
    }
}

impl Value<'_> {
    pub(crate) fn real(self) -> Option<f64> {
        match self {
            Self::Real(value) => Some(value),
            Self::Integer(value) => Some(value as f64),
            Self::Text(text) => text.parse().ok(),
        }
    }

    pub(crate) fn integer(self) -> Option<i64> {
        match self {
            Self::Integer(value) => Some(value),
            _ => self.real().filter(|value| value.fract() == 0.0).map(|value| value as i64),
        }
    }
}

/// The largest `memory`.
pub(crate) const MAX_PAIRS: i64 = 1000;
/// The largest `samples`. It bounds the stack that the minimum-norm problem takes.
pub(crate) const MAX_SAMPLES: usize = 31;

/// The largest `cuts`.
pub(crate) const MAX_CUTS: i64 = 10_000;

const MAX_HEAP_LIMIT: i64 = 250_000;

const AUTO_CUTS: i64 = -1;
const PAPER: i64 = 1;
const AUTO_MEMORY: i64 = 0;
const FULL_MEMORY: i64 = -1;

/// The meaning of the option `strategy`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Strategy {
    Adaptive,
    Paper,
}

/// The meaning of the option `memory`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Memory {
    Auto,
    Pairs(usize),
    Full,
}

/// The meaning of the option `cuts`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cuts {
    Auto,
    Room(usize),
}

/// Declares the struct, its defaults and the table from one list.
macro_rules! options {
    ($($name:ident: $type:ty = $default:expr, $kind:ident($($range:expr),+), $help:literal;)+) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub(crate) struct Options {
            $(pub $name: $type,)+
        }

        impl Default for Options {
            fn default() -> Self {
                Self { $($name: $default,)+ }
            }
        }

        static TABLE: &[Entry] = &[
            $(Entry { name: stringify!($name), kind: Kind::$kind(|o| &mut o.$name, $($range),+), help: $help },)+
        ];
    };
}

options! {
    ftol: f64 = 1e7 * f64::EPSILON, Real(0.0..=f64::MAX),
        "Converge when f falls by at most ftol · max(abs f, 1) in a step whose gradient confirms it, or at kinks when the cuts promise no more than ftol · abs f. 0 leaves only rounding error to end the descent.";
    gtol: f64 = 1e-5, Real(0.0..=f64::MAX),
        "Converge when no component of the projected gradient, or at a kink of the stationarity measure, exceeds gtol. 0 turns the test off.";
    xtol: f64 = 1e-6, Real(0.0..=f64::MAX),
        "The stationarity measure uses the gradients at points that differ from x by at most xtol · max(abs x, 1) in each variable. 0 turns the test at kinks off.";
    ctol: f64 = 1e-6, Real(0.0..=f64::MAX),
        "A point is feasible if no constraint misses its limit by more than ctol · max(abs limit, 1).";
    max_iterations: i64 = 0, Integer(0..=i64::MAX, &[]), "Stop after this many iterations. 0 is no limit.";
    max_evaluations: i64 = 0, Integer(0..=i64::MAX, &[]),
        "Never ask for f more often than this. 0 is no limit.";
    target: f64 = f64::NEG_INFINITY, Real(f64::NEG_INFINITY..=f64::MAX), "Stop as soon as f is at most this. Branch and bound can prune by it.";
    log_level: i64 = 0, Integer(0..=3, &[]),
        "0 is silent, 1 logs the final report, 2 also each iteration, 3 also each evaluation.";
    threads: i64 = 1, Integer(0..=1023, &[]),
        "The threads that share the passes over more than 32,768 variables; 0 is all that the process may use. Every count gives the same bits.";
    memory: i64 = AUTO_MEMORY, Integer(1..=MAX_PAIRS, &[("auto", AUTO_MEMORY), ("full", FULL_MEMORY)]),
        "The number m of curvature pairs, or full for a dense BFGS matrix. auto keeps 20 pairs. Unless cuts sets a room, auto may turn to the dense matrix at kinks, if n ≤ 1000.";
    cuts: i64 = AUTO_CUTS, Integer(0..=MAX_CUTS, &[("auto", AUTO_CUTS)]),
        "The most cuts that the bundle method keeps; 0 or 1 turns it off. auto keeps up to 1400, or 512 from n = 1400 on, in at most 256 MiB. Under memory=k it keeps 2k − 1, in the pairs' own room, or what fits in 64 KiB if that is more. With parts, a number is the room of each.";
    convex: i64 = 0, Integer(0..=1, &[]), "1 says that f is convex. The bundle method then takes a nearby cut that passes above f for noise, and spends no evaluations on doubting its cuts. A declared primal implies it.";
    workspace: i64 = 0, Keyword(&[("arrays", 0), ("heap", 1)]),
        "For setulb alone. arrays keeps the cuts in the caller's arrays. heap gives them the native solver's room.";
    heap_limit: i64 = 512, Integer(0..=MAX_HEAP_LIMIT, &[]),
        "The MiB that all runs of setulb with workspace=heap may hold together between calls.";
    annealing: i64 = 1, Integer(0..=1, &[]),
        "0 keeps strategy=adaptive from annealing. Unless cuts is set too, it then keeps to quasi-Newton steps until they are stuck.";
    diagonal: i64 = 1, Integer(0..=1, &[]),
        "0 keeps strategy=adaptive from scaling each variable. On a smooth f without bounds, its steps then stay in the span of the gradients.";
    lazy_gradient: i64 = 0, Integer(0..=1, &[]),
        "1 asks for f alone at trial points, and for the gradient where f has fallen enough.";
    warm_start: i64 = 0, Integer(0..=1, &[]), "1 makes a new run keep the curvature of the one before. After a run that ended among kinks, it keeps the scaling of the variables and the length of a step, but no cuts.";
    strategy: i64 = 0, Keyword(&[("adaptive", 0), ("paper", PAPER)]),
        "adaptive suits its scaling and line search to the function. paper is the method as published.";
    variant: i64 = 3, Integer(1..=4, &[]),
        "The active set: 1 from the gradient, 2 also from a subgradient, 3 is 1 with correction, 4 is 2 with correction.";
    samples: i64 = 20, Integer(1..=MAX_SAMPLES as i64, &[]),
        "The number M of past gradients in the subgradient and the stationarity measure; at most m are at hand.";
    c1: f64 = 1e-8, Real(0.0..=1.0), "A step α must lower f by c1 · α · abs(slope). Needs 0 < c1 < c2.";
    c2: f64 = 0.9, Real(0.0..=1.0),
        "A step must flatten the slope to c2 times its first value. Needs c2 < 1.";
    bracket_abs: f64 = 1e-16, Real(0.0..=1.0),
        "The published line search ends when its bracket [L, U] is narrower than bracket_abs + bracket_rel · L.";
    bracket_rel: f64 = 1e-6, Real(0.0..=1.0), "See bracket_abs.";
    skip_tol: f64 = 1e-8, Real(0.0..=1.0), "A pair (s, y) is skipped unless sᵀy > skip_tol · ‖s‖ ‖y‖. The adaptive strategy measures both in its own metric.";
}

struct Entry {
    name: &'static str,
    kind: Kind,
    #[cfg_attr(not(test), expect(dead_code, reason = "a test holds the options page to it"))]
    help: &'static str,
}

type Field<T> = fn(&mut Options) -> &mut T;
type Keywords = &'static [(&'static str, i64)];

enum Kind {
    Real(Field<f64>, RangeInclusive<f64>),
    Integer(Field<i64>, RangeInclusive<i64>, Keywords),
    Keyword(Field<i64>, Keywords),
}

impl Kind {
    fn keywords(&self) -> Keywords {
        match self {
            Self::Real(..) => &[],
            Self::Integer(_, _, keywords) | Self::Keyword(_, keywords) => keywords,
        }
    }

    /// Stores the value if it is allowed.
    fn set(&self, options: &mut Options, value: Value) -> Option<()> {
        let keyword =
            self.keywords().iter().find(|(word, _)| value == Value::Text(word)).map(|entry| entry.1);
        match self {
            Self::Real(field, range) => *field(options) = value.real().filter(|v| range.contains(v))?,
            Self::Integer(field, range, _) => {
                *field(options) = keyword.or(value.integer().filter(|v| range.contains(v)))?;
            }
            Self::Keyword(field, _) => *field(options) = keyword?,
        }
        Some(())
    }

    fn get(&self, mut options: Options) -> Value<'static> {
        match self {
            Self::Real(field, _) => Value::Real(*field(&mut options)),
            Self::Integer(field, ..) | Self::Keyword(field, _) => {
                let number = *field(&mut options);
                let keyword = self.keywords().iter().find(|entry| entry.1 == number);
                keyword.map_or(Value::Integer(number), |entry| Value::Text(entry.0))
            }
        }
    }
}

/// The allowed values, in words.
impl fmt::Display for Kind {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Real(_, range) if range.start().is_infinite() => write!(out, "a real or -inf")?,
            Self::Real(_, range) if *range.end() == f64::MAX => write!(out, "a real >= {}", range.start())?,
            Self::Real(_, range) => write!(out, "a real in [{}, {}]", range.start(), range.end())?,
            Self::Integer(_, range, _) if *range.end() == i64::MAX => {
                write!(out, "an integer >= {}", range.start())?;
            }
            Self::Integer(_, range, _) => write!(out, "an integer in [{}, {}]", range.start(), range.end())?,
            Self::Keyword(..) => {}
        }
        for (k, (word, _)) in self.keywords().iter().enumerate() {
            let first = k == 0 && matches!(self, Self::Keyword(..));
            write!(out, "{}{word}", if first { "" } else { " or " })?;
        }
        Ok(())
    }
}

fn find(name: &str) -> Result<&'static Kind> {
    let entry = TABLE.iter().find(|entry| entry.name == name);
    entry.map(|entry| &entry.kind).ok_or_else(|| error!(Option, "unknown option '{name}'"))
}

impl Options {
    pub fn set(&mut self, name: &str, value: Value) -> Result<()> {
        let kind = find(name)?;
        kind.set(self, value).ok_or_else(|| error!(Option, "{name} = {value}: must be {kind}"))
    }

    pub fn get(&self, name: &str) -> Result<Value<'static>> {
        Ok(find(name)?.get(*self))
    }

    /// Applies `name=value` settings, separated by blanks or commas.
    pub fn parse(&mut self, settings: &str) -> Result<()> {
        for setting in settings.split(|c: char| c.is_whitespace() || c == ',').filter(|s| !s.is_empty()) {
            let (name, value) =
                setting.split_once('=').ok_or_else(|| error!(Option, "'{setting}' is not name=value"))?;
            self.set(name, Value::Text(value))?;
        }
        Ok(())
    }

    /// Checks what no single option can: the relation between two.
    pub fn check_together(&self) -> Result<()> {
        let Self { c1, c2, .. } = *self;
        ensure!(0.0 < c1 && c1 < c2 && c2 < 1.0, Option, "c1 = {c1:e}, c2 = {c2:e}: need 0 < c1 < c2 < 1");
        Ok(())
    }

    /// Whether every value is one that [`Options::set`] takes.
    pub fn in_range(&self) -> bool {
        TABLE.iter().all(|entry| entry.kind.set(&mut { *self }, entry.kind.get(*self)).is_some())
    }

    /// Takes over the options that may change during a run.
    pub fn follow(&mut self, current: &Self) {
        let Self {
            ftol, gtol, xtol, ctol, max_iterations, max_evaluations, target, log_level, threads, ..
        } = *current;
        *self = Self {
            ftol,
            gtol,
            xtol,
            ctol,
            max_iterations,
            max_evaluations,
            target,
            log_level,
            threads,
            ..*self
        };
    }

    pub fn strategy(&self) -> Strategy {
        if self.strategy == PAPER { Strategy::Paper } else { Strategy::Adaptive }
    }

    pub fn memory(&self) -> Memory {
        match self.memory {
            AUTO_MEMORY => Memory::Auto,
            FULL_MEMORY => Memory::Full,
            pairs => Memory::Pairs(pairs as usize),
        }
    }

    pub fn cuts(&self) -> Cuts {
        usize::try_from(self.cuts).map_or(Cuts::Auto, Cuts::Room)
    }

    /// A bundle needs two cuts at least.
    pub fn allows_bundle(&self) -> bool {
        self.strategy() == Strategy::Adaptive && !matches!(self.cuts(), Cuts::Room(0 | 1))
    }

    /// Whether the bundle method takes over at kinks, rather than only where the quasi-Newton steps are stuck.
    pub fn prefers_bundle(&self) -> bool {
        let wanted = self.annealing != 0 || self.cuts() != Cuts::Auto;
        wanted && self.allows_bundle() && self.memory() != Memory::Full
    }

    /// Variants 2 and 4.
    pub fn predicts_active_set(&self) -> bool {
        self.variant % 2 == 0
    }

    /// Variants 3 and 4.
    pub fn corrects_active_set(&self) -> bool {
        self.variant >= 3
    }
}

/// Every option, as [`Options::parse`] reads them back exactly.
impl fmt::Display for Options {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        TABLE.iter().try_for_each(|entry| write!(out, "{}={} ", entry.name, entry.kind.get(*self)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_options_page_lists_the_table() {
        let rows: String = TABLE
            .iter()
            .map(|Entry { name, kind, help }| {
                format!("| `{name}` | {} | {kind} | {help} |\n", kind.get(Options::default()))
            })
            .collect();
        let page = include_str!("../docs/options.md");
        assert!(page.contains(&format!("|---|\n{rows}\n")), "docs/options.md should list:\n{rows}");
    }

    #[test]
    fn settings_parse_from_text() {
        let mut options = Options::default();
        options.parse(" strategy=paper,variant=4\tftol=1e-3 memory=full max_iterations=1e3").unwrap();
        assert!(
            options.strategy() == Strategy::Paper && options.memory() == Memory::Full && options.in_range()
        );
        assert_eq!((options.variant, options.ftol, options.max_iterations), (4, 1e-3, 1000));
    }

    #[test]
    fn a_bad_setting_is_named_and_changes_nothing() {
        for (setting, message) in [
            ("variant", "'variant' is not name=value"),
            ("speed=1", "unknown option 'speed'"),
            ("variant=2.5", "variant = 2.5: must be an integer in [1, 4]"),
            ("ftol=nan", "ftol = nan: must be a real >= 0"),
            ("strategy=1", "strategy = 1: must be adaptive or paper"),
            ("memory=0", "memory = 0: must be an integer in [1, 1000] or auto or full"),
        ] {
            let mut options = Options::default();
            assert_eq!(options.parse(setting).unwrap_err().to_string(), message);
            assert_eq!(options, Options::default());
        }
    }
}
