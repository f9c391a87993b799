//! The benchmark behind `docs/benchmark.md` and `docs/performance.md`.
//!
//! ```text
//! cargo bench -- [--quick] [--docs] [section ...]
//! ```

#[path = "../../tests/common/convex.rs"]
mod convex;
mod crowded;
mod kinks;
mod output;
mod problems;
mod race;
#[path = "../../src/testing.rs"]
mod random;
mod run;
mod savings;
mod speed;
mod stress;
mod sweep;

use output::{Output, duration};

type Section = (&'static str, fn(&Output, bool));

const SECTIONS: [Section; 19] = [
    ("paper", race::papers_protocol),
    ("active-sets", |output, _| race::active_set_histories(output)),
    ("others", race::other_problems),
    ("kinks", |output, _| kinks::evaluations(output)),
    ("crowded", crowded::accuracy),
    ("endings", race::endings),
    ("sweep", sweep::endings),
    ("lazy", |output, _| savings::lazy_gradient(output)),
    ("warm", |output, _| savings::warm_start(output)),
    ("iteration", speed::per_iteration),
    ("bundle", speed::bundle_steps),
    ("annealing", crowded::step_time),
    ("solves", speed::whole_solves),
    ("large", |output, _| speed::large_sizes(output)),
    ("two-threads", speed::two_threads),
    ("cliffs", |output, _| stress::cliffs(output)),
    ("dense", stress::full_memory),
    ("threads", |output, _| stress::threads(output)),
    ("memory", |output, _| stress::memory(output)),
];

/// Sections that `--quick` leaves out unless they are named.
const SLOW: [&str; 2] = ["large", "cliffs"];

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let given = |flag: &str| arguments.iter().any(|argument| argument == flag);
    if given("--small-solves") {
        return println!("{}", stress::small_solves(arguments[1].parse().unwrap()).map(duration).join(" | "));
    }
    let (chosen, known) =
        (arguments.iter().filter(|argument| !argument.starts_with("--")), SECTIONS.map(|section| section.0));
    if let Some(unknown) = chosen.clone().find(|name| !known.contains(&name.as_str())) {
        eprintln!("unknown section '{unknown}'; the sections are {}", known.join(", "));
        std::process::exit(2);
    }
    let output = Output { into_docs: given("--docs") };
    let by_default = |name| chosen.clone().count() == 0 && !(given("--quick") && SLOW.contains(name));
    for (_, section) in SECTIONS.iter().filter(|(name, _)| by_default(name) || given(name)) {
        section(&output, given("--quick"));
    }
}
