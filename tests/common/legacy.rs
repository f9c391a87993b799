//! A caller of `setulb_`, with uninitialized arrays of the least size and guard zones behind them.

use std::ffi::c_int;

use nqn::Task;

use super::{Outcome, Problem};

#[rustfmt::skip]
unsafe extern "C" {
    fn setulb_(
        n: *const c_int, m: *const c_int, x: *mut f64, l: *const f64, u: *const f64, nbd: *const c_int,
        f: *mut f64, g: *mut f64, factr: *const f64, pgtol: *const f64, wa: *mut f64, iwa: *mut c_int,
        task: *mut u8, iprint: *const c_int, csave: *mut u8, lsave: *mut c_int, isave: *mut c_int,
        dsave: *mut f64,
    );
}

const GUARD: usize = 16;
const JUNK_REAL: f64 = f64::from_bits(0x7ff4_dead_beef_0001);
const JUNK_INTEGER: c_int = -0x2152_4111;

#[derive(Clone)]
pub struct Legacy {
    pub n: c_int,
    pub m: c_int,
    pub run: Outcome,
    pub l: Vec<f64>,
    pub u: Vec<f64>,
    pub nbd: Vec<c_int>,
    pub factr: f64,
    pub pgtol: f64,
    /// `wa` begins this many doubles into its allocation.
    pub offset: usize,
    pub wa: Vec<f64>,
    pub iwa: Vec<c_int>,
    pub task: [u8; 60],
    pub csave: [u8; 60],
    pub lsave: Vec<c_int>,
    pub isave: Vec<c_int>,
    pub dsave: Vec<f64>,
    pub last_evaluated: Option<Vec<f64>>,
}

impl Legacy {
    /// Bounds that `nbd` does not select are NaN.
    pub fn new(problem: &Problem, m: usize) -> Self {
        let n = problem.n();
        let given =
            |bounds: &[f64]| bounds.iter().map(|&b| if b.is_finite() { b } else { JUNK_REAL }).collect();
        let kind = |i: usize| {
            [[0, 3], [1, 2]][problem.lower[i].is_finite() as usize][problem.upper[i].is_finite() as usize]
        };
        let mut legacy = Self {
            n: n as c_int,
            m: m as c_int,
            run: Outcome { x: problem.start.clone(), g: vec![0.0; n], ..Outcome::default() },
            l: given(&problem.lower),
            u: given(&problem.upper),
            nbd: (0..n).map(kind).collect(),
            factr: 1e7,
            pgtol: 1e-5,
            offset: GUARD,
            wa: vec![JUNK_REAL; 2 * m * n + 4 * n + 11 * m * m + 8 * m + 2 * GUARD],
            iwa: vec![JUNK_INTEGER; 3 * n + GUARD],
            task: [0; 60],
            csave: [0xff; 60],
            lsave: vec![JUNK_INTEGER; 4 + GUARD],
            isave: vec![JUNK_INTEGER; 44 + GUARD],
            dsave: vec![JUNK_REAL; 29 + GUARD],
            last_evaluated: None,
        };
        legacy.set_task("START");
        legacy
    }

    /// Reads x, wa and dsave as little-endian doubles, then iwa and isave as 32-bit integers.
    pub fn from_bytes(problem: &Problem, m: usize, rest: &mut &[u8]) -> Self {
        let mut legacy = Legacy::new(problem, m);
        let workspace = legacy.offset..legacy.offset + legacy.workspace().len();
        for real in legacy.run.x.iter_mut().chain(&mut legacy.wa[workspace]).chain(&mut legacy.dsave[..29]) {
            *real = f64::from_le_bytes(rest.split_off(..8).unwrap().try_into().unwrap());
        }
        for integer in legacy.iwa[..3 * problem.n()].iter_mut().chain(&mut legacy.isave[..44]) {
            *integer = i32::from_le_bytes(rest.split_off(..4).unwrap().try_into().unwrap());
        }
        legacy
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let reals = self.run.x.iter().chain(self.workspace()).chain(&self.dsave[..29]);
        let integers = self.iwa[..3 * self.run.x.len()].iter().chain(&self.isave[..44]);
        reals
            .flat_map(|real| real.to_le_bytes())
            .chain(integers.flat_map(|integer| integer.to_le_bytes()))
            .collect()
    }

    pub fn set_task(&mut self, text: &str) -> &mut Self {
        self.task = [b' '; 60];
        self.task[..text.len()].copy_from_slice(text.as_bytes());
        self
    }

    /// The task without its blanks, so padding of any other kind shows.
    pub fn task(&self) -> &str {
        str::from_utf8(&self.task).unwrap().trim_end_matches(' ')
    }

    pub fn isave(&self, slot: usize) -> usize {
        self.isave[slot - 1].try_into().unwrap()
    }

    pub fn dsave(&self, slot: usize) -> f64 {
        self.dsave[slot - 1]
    }

    pub fn workspace(&self) -> &[f64] {
        &self.wa[self.offset..self.wa.len() - GUARD]
    }

    #[rustfmt::skip]
    pub fn call(&mut self) -> &str {
        // SAFETY: every array has the size that the contract asks for.
        unsafe {
            setulb_(
                &self.n, &self.m, self.run.x.as_mut_ptr(), self.l.as_ptr(), self.u.as_ptr(), self.nbd.as_ptr(),
                &mut self.run.f, self.run.g.as_mut_ptr(), &self.factr, &self.pgtol,
                self.wa[self.offset..].as_mut_ptr(), self.iwa.as_mut_ptr(), self.task.as_mut_ptr(), &-1,
                self.csave.as_mut_ptr(), self.lsave.as_mut_ptr(), self.isave.as_mut_ptr(), self.dsave.as_mut_ptr(),
            );
        }
        for guard in [&self.wa[..self.offset], &self.wa[self.wa.len() - GUARD..], &self.dsave[29..]] {
            assert!(guard.iter().all(|real| real.to_bits() == JUNK_REAL.to_bits()), "a guard zone was written");
        }
        for guard in [&self.iwa[self.iwa.len() - GUARD..], &self.lsave[4..], &self.isave[44..]] {
            assert!(guard.iter().all(|&integer| integer == JUNK_INTEGER), "a guard zone was written");
        }
        self.task()
    }

    /// Calls once and answers. False when the run is over.
    pub fn advance(&mut self, problem: &Problem) -> bool {
        let task = match self.call() {
            "FG_START" | "FG_LNSRCH" => Task::Evaluate,
            "NEW_X" => Task::NewIterate,
            _ => return false,
        };
        if task == Task::Evaluate {
            self.last_evaluated = Some(self.run.x.clone());
        }
        assert!(self.last_evaluated.as_ref().is_none_or(|x| *x == self.run.x), "NEW_X is not the last point");
        problem.answer(task, &mut self.run);
        true
    }

    /// Advances until `task` comes back after at least `iterations` iterations.
    pub fn advance_to(&mut self, problem: &Problem, task: &str, iterations: usize) -> &mut Self {
        while !(self.task() == task && self.run.accepted.len() >= iterations) {
            assert!(self.advance(problem), "the run ended early: {}", self.task());
        }
        self
    }

    pub fn finish(&mut self, problem: &Problem) -> Outcome {
        while self.advance(problem) {}
        self.ending(problem)
    }

    /// The outcome of a run that has ended.
    pub fn ending(&self, problem: &Problem) -> Outcome {
        if self.task().starts_with("ERROR") {
            return Outcome { text: self.task().to_owned(), ..self.run.clone() };
        }
        let text = str::from_utf8(&self.csave).unwrap().trim_end().to_owned();
        assert_eq!(text[..4], self.task()[..4], "csave and task tell of different ends");
        assert_eq!(
            self.run.values.last(),
            Some(&self.run.f),
            "the last evaluation is not at the returned point"
        );
        problem.checked(Outcome { text, ..self.run.clone() })
    }
}
