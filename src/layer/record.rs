//! A layer's state as doubles, for checkpoints. One list of fields serves a [`Writer`] and a [`Reader`], so they cannot disagree.

use crate::status::{Status, Task};

pub trait Number: Sized {
    fn real(&self) -> f64;
    /// `None` if no value is written so.
    fn read(real: f64) -> Option<Self>;
}

impl Number for f64 {
    fn real(&self) -> f64 {
        *self
    }

    fn read(real: f64) -> Option<Self> {
        Some(real)
    }
}

impl Number for usize {
    fn real(&self) -> f64 {
        *self as f64
    }

    fn read(real: f64) -> Option<Self> {
        Some(real as Self).filter(|&count| count as f64 == real && real < 1e15)
    }
}

impl Number for u32 {
    fn real(&self) -> f64 {
        (*self).into()
    }

    fn read(real: f64) -> Option<Self> {
        usize::read(real)?.try_into().ok()
    }
}

impl Number for Option<usize> {
    fn real(&self) -> f64 {
        self.map_or(-1.0, |count| count as f64)
    }

    fn read(real: f64) -> Option<Self> {
        if real == -1.0 { Some(None) } else { usize::read(real).map(Some) }
    }
}

impl Number for bool {
    fn real(&self) -> f64 {
        (*self).into()
    }

    fn read(real: f64) -> Option<Self> {
        [false, true].get(usize::read(real)?).copied()
    }
}

const TASKS: [Task; 14] = {
    use {Status::*, Task::*};
    [
        Evaluate,
        NewIterate,
        Done(SmallGradient),
        Done(Stationary),
        Done(NoDecrease),
        Done(Stopped),
        Done(IterationLimit),
        Done(EvaluationLimit),
        Done(Target),
        Done(Unbounded),
        Done(WrongGradient),
        Done(NotFinite),
        Done(Stalled),
        Done(Infeasible),
    ]
};

/// A run that is saved has a task.
impl Number for Option<Task> {
    fn real(&self) -> f64 {
        TASKS.iter().position(|&task| Some(task) == *self).map_or(-1.0, |code| code as f64)
    }

    fn read(real: f64) -> Option<Self> {
        TASKS.get(usize::read(real)?).map(|&task| Some(task))
    }
}

/// Its functions return `Some` only to match the reader's.
pub struct Writer<F>(pub F);

impl<F: FnMut(&[u8])> Writer<F> {
    pub fn number(&mut self, number: &impl Number) -> Option<()> {
        self.0(&number.real().to_le_bytes());
        Some(())
    }

    pub fn array<T: Number>(&mut self, array: &[T]) -> Option<()> {
        array.iter().try_for_each(|number| self.number(number))
    }
}

/// The bytes not yet read. Its functions return `None` if those are damaged.
pub struct Reader<'r, 'a>(pub &'r mut &'a [u8]);

impl Reader<'_, '_> {
    pub fn next<T: Number>(&mut self) -> Option<T> {
        let (word, rest) = self.0.split_first_chunk()?;
        *self.0 = rest;
        T::read(f64::from_le_bytes(*word))
    }

    pub fn number<T: Number>(&mut self, number: &mut T) -> Option<()> {
        self.next().map(|value| *number = value)
    }

    pub fn array<T: Number>(&mut self, array: &mut [T]) -> Option<()> {
        array.iter_mut().try_for_each(|number| self.number(number))
    }

    /// Whether so many numbers are left. Nothing should be allocated for data that is not there.
    pub fn has(&self, count: usize) -> bool {
        count <= self.0.len() / 8
    }
}

/// Shows a writer or a reader each of the fields.
macro_rules! numbers {
    ($record:expr, [$($field:expr),+ $(,)?]) => {
        $($record.number($field)?;)+
    };
}
pub(crate) use numbers;
