//! Evaluations to reach a tolerance: the paper's experiments, and the same on other problems.

use std::sync::Mutex;

use crate::output::{Axis, Output, Panel, Scale, geometric_mean};
use crate::problems::{Problem, Random, applied, named, paper, smooth};
use crate::run::{Method, Rules, Run, run};

type Entrant = (&'static str, Method);

/// L-BFGS-B comes last in every field.
const PAPER_FIELD: [Entrant; 8] = [
    ("default", Method::Native("")),
    ("setulb_, m = 20", Method::DropIn(20)),
    ("memory=20", Method::Native("memory=20")),
    ("paper, variant 1", Method::Native("strategy=paper variant=1")),
    ("paper, variant 2", Method::Native("strategy=paper variant=2")),
    ("paper, variant 3", Method::Native("strategy=paper variant=3")),
    ("paper, variant 4", Method::Native("strategy=paper variant=4")),
    ("L-BFGS-B", Method::Original(20)),
];

const USUAL_FIELD: [Entrant; 4] = [
    ("default", Method::Native("")),
    ("setulb_", Method::DropIn(10)),
    ("paper", Method::Native("strategy=paper")),
    ("L-BFGS-B", Method::Original(10)),
];

/// Table 3 of the paper: n, then OK / MAX / OTHER at 1e-2 and 1e-4 for variant 3 and for L-BFGS-B.
const PUBLISHED: [(usize, &str, &str); 3] = [
    (100, "234 / 12 / 4 | 225 / 17 / 8", "202 / 0 / 48 | 165 / 0 / 85"),
    (1000, "243 / 6 / 1 | 227 / 22 / 1", "173 / 4 / 73 | 156 / 8 / 86"),
    (10_000, "246 / 2 / 2 | 233 / 15 / 2", "168 / 17 / 65 | 160 / 21 / 69"),
];

/// The runs of a whole field on one instance.
struct Heat {
    problem: &'static str,
    runs: Vec<Run>,
    /// The lowest value that any of them found.
    best: f64,
}

impl Heat {
    fn cost(&self, entrant: usize, tolerance: f64) -> Option<f64> {
        self.runs[entrant].cost(self.best, tolerance).map(|cost| cost as f64)
    }

    /// The entrant's evaluations over L-BFGS-B's, if both reach the tolerance.
    fn ratio(&self, entrant: usize, tolerance: f64) -> Option<f64> {
        Some(self.cost(entrant, tolerance)? / self.cost(self.runs.len() - 1, tolerance)?)
    }
}

/// Runs every start of every problem, on all cores. Nothing here is timed.
fn hold_heats(problems: &[Problem], n: usize, starts: u64, field: &[(Method, Rules)]) -> Vec<Heat> {
    let queue = Mutex::new(
        problems.iter().flat_map(|problem| (1..=starts).map(move |seed| (problem, seed))).enumerate(),
    );
    let heats = Mutex::new(Vec::new());
    let next = || queue.lock().unwrap().next();
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some((number, (&(problem, make), seed))) = next() {
                    let instance = make(n, &mut Random::new(seed));
                    let runs: Vec<Run> =
                        field.iter().map(|&(method, rules)| run(method, &instance, rules)).collect();
                    let best = runs.iter().map(Run::best).fold(f64::INFINITY, f64::min);
                    heats.lock().unwrap().push((number, Heat { problem, runs, best }));
                }
            });
        }
    });
    let mut heats = heats.into_inner().unwrap();
    heats.sort_by_key(|(number, _)| *number);
    heats.into_iter().map(|(_, heat)| heat).collect()
}

fn under(rules: Rules, field: &[Entrant]) -> Vec<(Method, Rules)> {
    field.iter().map(|entrant| (entrant.1, rules)).collect()
}

/// The outcome table and the performance profiles at each size.
pub fn papers_protocol(output: &Output, quick: bool) {
    let sizes: &[(usize, u64, usize)] =
        if quick { &[(100, 2, 10_000)] } else { &[(100, 10, 10_000), (1000, 1, 10_000), (10_000, 1, 3000)] };
    let mut panels = Vec::new();
    for (&(n, starts, budget), (_, variant_3, original)) in sizes.iter().zip(PUBLISHED) {
        // One evaluation with the Hilbert matrix takes 4n² operations.
        let problems: Vec<Problem> =
            paper::PROBLEMS.iter().copied().filter(|p| n <= 1000 || !p.0.ends_with("HILB")).collect();
        let heats = hold_heats(&problems, n, starts, &under(Rules::budget(budget), &PAPER_FIELD));
        let mut rows: Vec<String> =
            (0..PAPER_FIELD.len()).map(|entrant| outcome_row(&heats, entrant)).collect();
        rows.push(format!("*published, of 250: variant 3* | {variant_3} | | |"));
        rows.push(format!("*published, of 250: L-BFGS-B* | {original} | | |"));
        let header = format!(
            "n = {n}, {} instances | 1e-2 | 1e-4 | OK at 1e-6 | OK at 1e-8 | Evaluations at 1e-4",
            heats.len()
        );
        output.table(&format!("outcomes {n}"), &header, &rows);
        let tolerances: &[f64] = if n == 100 { &[1e-2, 1e-4, 1e-6, 1e-8] } else { &[1e-2, 1e-4] };
        panels.extend(tolerances.iter().map(|&tolerance| profile(&heats, n, tolerance)));
    }
    output.figure("profiles", &panels);
}

fn outcome_row(heats: &[Heat], entrant: usize) -> String {
    let solved = |tolerance| heats.iter().filter_map(|heat| heat.cost(entrant, tolerance)).count();
    let flags = |tolerance| {
        let cut_off =
            |heat: &&Heat| heat.cost(entrant, tolerance).is_none() && heat.runs[entrant].ending.is_empty();
        let (ok, max) = (solved(tolerance), heats.iter().filter(cut_off).count());
        format!("{ok} / {max} / {}", heats.len() - ok - max)
    };
    let ratio = geometric_mean(heats.iter().filter_map(|heat| heat.ratio(entrant, 1e-4)));
    format!(
        "{} | {} | {} | {} | {} | {ratio:.2}×",
        PAPER_FIELD[entrant].0,
        flags(1e-2),
        flags(1e-4),
        solved(1e-6),
        solved(1e-8)
    )
}

/// Dolan and Moré's profile: the share of instances solved within a factor of the fewest evaluations.
fn profile(heats: &[Heat], n: usize, tolerance: f64) -> Panel {
    const DOUBLINGS: f64 = 7.0;
    // One of the paper's variants stands for all four, whose curves nearly coincide.
    const SHOWN: [usize; 4] = [0, 1, 5, 7];
    let fewest =
        |heat: &Heat| SHOWN.iter().filter_map(|&k| heat.cost(k, tolerance)).fold(f64::INFINITY, f64::min);
    let curve = |entrant: usize| {
        let factors: Vec<f64> =
            heats.iter().filter_map(|heat| Some(heat.cost(entrant, tolerance)? / fewest(heat))).collect();
        let share =
            |x: f64| factors.iter().filter(|factor| factor.log2() <= x).count() as f64 / heats.len() as f64;
        (0..=140).map(|k| f64::from(k) * DOUBLINGS / 140.0).map(|x| (x, share(x))).collect()
    };
    Panel {
        title: format!("n = {n}, tolerance {tolerance:e}"),
        x: Axis("evaluations over the fewest", 0.0..DOUBLINGS, Scale::PowersOfTwo),
        y: Axis("share solved", 0.0..1.0, Scale::Linear),
        curves: SHOWN.map(|k| (PAPER_FIELD[k].0.to_owned(), curve(k))).into(),
    }
}

/// The size of the active set, and the error, on the two problems built to mislead the gradient.
pub fn active_set_histories(output: &Output) {
    const SHOWN: usize = 120;
    let field = [0, 3, 4, 5, 6, 7].map(|k| PAPER_FIELD[k]);
    let mut panels = Vec::new();
    for name in ["Myopic_Decoupled", "Myopic_Coupled"] {
        let runs = field.map(|(_, method)| run(method, &named(name, 100), Rules::budget(10_000)));
        let best = runs.iter().map(Run::best).fold(f64::INFINITY, f64::min);
        let mut add = |y: Axis, value: &dyn Fn(&Run, usize) -> f64| {
            let points = |run: &Run| {
                (0..run.iterates.len().min(SHOWN)).map(|k| (k as f64 + 1.0, value(run, k))).collect()
            };
            let curves =
                field.iter().zip(&runs).map(|(entrant, run)| (entrant.0.to_owned(), points(run))).collect();
            panels.push(Panel {
                title: name.to_owned(),
                x: Axis("iteration", 0.0..SHOWN as f64, Scale::Linear),
                y,
                curves,
            });
        };
        add(Axis("active bounds", 0.0..55.0, Scale::Linear), &|run, k| run.iterates[k].active as f64);
        add(Axis("relative error in f", -12.0..0.0, Scale::PowersOfTen), &|run, k| {
            ((run.iterates[k].f - best) / (run.lowest[0] - best)).max(1e-12).log10()
        });
    }
    output.figure("active-sets", &panels);
}

/// One row per smooth or applied problem: the starts solved, and their typical cost.
pub fn other_problems(output: &Output, quick: bool) {
    let starts = if quick { 2 } else { 10 };
    for (name, problems, tolerance) in
        [("smooth", smooth::PROBLEMS, 1e-6), ("applied", applied::PROBLEMS, 1e-4)]
    {
        let heats = hold_heats(problems, 100, starts, &under(Rules::budget(10_000), &USUAL_FIELD));
        let cell = |heats: &[Heat], entrant: usize| {
            let costs: Vec<f64> = heats.iter().filter_map(|heat| heat.cost(entrant, tolerance)).collect();
            let error = |heat: &Heat| {
                (heat.runs[entrant].best() - heat.best) / (heat.runs[entrant].lowest[0] - heat.best)
            };
            match costs.len() {
                0 => format!("none; error {:.0e}", geometric_mean(heats.iter().map(error))),
                all if all == heats.len() => format!("{:.0}", geometric_mean(costs)),
                some => format!("{:.0} ({some} of {})", geometric_mean(costs), heats.len()),
            }
        };
        let row = |label: &str, cell: &dyn Fn(usize) -> String| {
            (0..4).fold(label.to_owned(), |row, k| row + " | " + &cell(k))
        };
        let mut rows: Vec<String> =
            heats.chunks(starts as usize).map(|heats| row(heats[0].problem, &|k| cell(heats, k))).collect();
        let ratio = |k| geometric_mean(heats.iter().filter_map(|heat| heat.ratio(k, tolerance)));
        if ratio(0).is_finite() {
            rows.push(row("**Over L-BFGS-B, where both solve**", &|k| format!("{:.2}×", ratio(k))));
        }
        output.table(
            name,
            &row(&format!("Evaluations to {tolerance:e}"), &|k| USUAL_FIELD[k].0.to_owned()),
            &rows,
        );
    }
}

/// What a caller with the usual tolerances is handed, judged against runs without them.
pub fn endings(output: &Output, quick: bool) {
    let field = [0, 1, 3].map(|k| USUAL_FIELD[k]);
    let mut entries = under(Rules { tolerances: true, ..Rules::budget(10_000) }, &field);
    entries.extend(under(Rules::budget(10_000), &[PAPER_FIELD[0], PAPER_FIELD[5]]));
    let mut rows = Vec::new();
    for (set, problems) in
        [("paper", paper::PROBLEMS), ("applied", applied::PROBLEMS), ("smooth", smooth::PROBLEMS)]
    {
        let heats = hold_heats(problems, 100, if quick { 1 } else { 10 }, &entries);
        for (k, (name, _)) in field.iter().enumerate() {
            let count = |holds: &dyn Fn(&Heat, &str) -> bool| {
                heats.iter().filter(|heat| holds(heat, &heat.runs[k].ending)).count()
            };
            rows.push(format!(
                "{set}, {} | {name} | {} | {} | {} | {} | {:.0}",
                heats.len(),
                count(&|heat, _| heat.cost(k, 1e-4).is_some()),
                count(&|heat, ending| ending.starts_with("CONV") && heat.cost(k, 1e-3).is_none()),
                count(&|_, ending| ending.starts_with("ABNO")),
                count(&|_, ending| ending.is_empty()),
                geometric_mean(heats.iter().map(|heat| heat.runs[k].lowest.len() as f64)),
            ));
        }
    }
    let header = "Instances | Solver | Within 1e-4 | Converged 1e-3 short | Abnormal | Still running | Typical evaluations";
    output.table("endings", header, &rows);
}
