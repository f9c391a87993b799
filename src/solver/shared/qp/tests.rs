//! The optimality conditions, checked on the vectors themselves after every kind of change.

use super::{MAX_VECTORS, Program, Weights, convex_weights};
use crate::linalg::simd::testing::on_every_level;
use crate::linalg::{add_multiple, short_dot};
use crate::solver::shared::budget::Budget;
use crate::testing::Random;

/// What the conditions may miss by, relative to the terms in them.
const ACCURACY: f64 = 1e-9;

/// A program, and the vectors that it knows only by their products.
struct Case<'a> {
    program: Program<'a>,
    vectors: Vec<Vec<f64>>,
    random: Random,
    n: usize,
    scale: f64,
    /// The decades that the lengths span.
    spread: f64,
    has_costs: bool,
}

/// Shows `check` a program of one vector for each seed. Its memory begins as NaN.
fn for_seeds(seeds: u64, mut check: impl FnMut(&mut Case, u64)) {
    for seed in 0..seeds {
        let mut random = Random::new(seed);
        let (n, room, springs) = (1 + random.below(30), 2 + random.below(35), random.below(12));
        let mut space = vec![f64::NAN; Program::len(room, springs)];
        let (scale, spread) = (10f64.powf(random.uniform(-30.0, 30.0)), [0.0, 0.0, 6.0][random.below(3)]);
        let mut budget = Budget::default();
        let (program, has_costs) =
            (Program::open(&mut space, room, springs, &mut budget), random.below(4) > 0);
        let mut case = Case { program, vectors: Vec::new(), random, n, scale, spread, has_costs };
        case.program.clear();
        case.put(0);
        case.program.begin_at(0);
        check(&mut case, seed);
    }
}

impl Case<'_> {
    /// Fills `slot` with a vector that is repeated, parallel, dependent, zero or new.
    fn put(&mut self, slot: usize) {
        let (random, known) = (&mut self.random, self.vectors.len());
        let (a, b) = (random.below(known.max(1)), random.below(known.max(1)));
        let length = self.scale * 10f64.powf(self.spread * random.uniform(-0.5, 0.5));
        let mix =
            |p: f64, q: f64| (0..self.n).map(|i| p * self.vectors[a][i] + q * self.vectors[b][i]).collect();
        let vector: Vec<f64> = match random.below(16) {
            0 | 1 if known > 0 => mix(1.0, 0.0),
            2 if known > 0 => mix(random.uniform(-2.0, 2.0), 0.0),
            3 if known > 0 => mix(1.5, -0.5),
            4 if known > 0 && self.has_costs => mix(0.0, 0.0),
            _ => random.vector(self.n).iter().map(|entry| length * (entry + 0.2)).collect(),
        };
        self.vectors.resize(known.max(slot + 1), Vec::new());
        self.vectors[slot] = vector;
        let products: Vec<f64> =
            self.vectors.iter().map(|other| short_dot(other, &self.vectors[slot])).collect();
        self.program.count = self.vectors.len();
        self.program.set_products(slot, &products);
        self.price(slot);
    }

    fn price(&mut self, slot: usize) {
        let size = if self.has_costs { self.scale * self.scale } else { 0.0 };
        self.program.cost[slot] = size * self.random.uniform(-0.1, 1.0).max(0.0);
        self.program.offset[slot] = size * self.random.uniform(-0.3, 0.3);
    }

    fn fill(&mut self) {
        (self.vectors.len()..self.program.room).for_each(|slot| self.put(slot));
    }

    /// Ties `slot` to another, and checks the squared length that is offered.
    fn tie(&mut self, slot: usize) {
        let partner = (slot + 1 + self.random.below(self.vectors.len() - 1)) % self.vectors.len();
        let mut jump = self.vectors[slot].clone();
        add_multiple(-1.0, &self.vectors[partner], &mut jump);
        let size = self.program.square(slot) + self.program.square(partner);
        let share = 10f64.powf(self.random.uniform(-3.0, 1.0));
        self.program.add_spring(slot, partner, |[square, left, _]| {
            assert!((square - short_dot(&jump, &jump)).abs() <= ACCURACY * size);
            assert!(-ACCURACY * size <= left && left <= square);
            (square > 1e-4 * size).then_some(share * square)
        });
    }

    fn fill_and_tie(&mut self) {
        self.fill();
        (0..self.vectors.len()).step_by(2).for_each(|slot| self.tie(slot));
    }

    /// Σ νⱼaⱼ, and Σ |νⱼ|‖aⱼ‖ before the springs cancel anything.
    fn combination(&self) -> (Vec<f64>, f64) {
        let (program, mut z, mut length) = (&self.program, vec![0.0; self.n], 0.0);
        let mut add = |weight: f64, vector: &[f64]| {
            add_multiple(weight, vector, &mut z);
            length += weight.abs() * short_dot(vector, vector).sqrt();
        };
        for (j, vector) in self.vectors.iter().enumerate() {
            add(program.weight[j], vector);
            if program.softness[j] > 0.0 {
                add(program.flow[j], vector);
                add(-program.flow[j], &self.vectors[program.partner[j] as usize]);
            }
        }
        (z, length)
    }

    /// A solve is as accurate as the vectors that it begins with allow. Where their lengths differ widely, or all
    /// cancel, the next one gets the remaining digits.
    #[track_caller]
    fn solve_and_check(&mut self, seed: u64) {
        for _ in 0..if self.spread > 0.0 { 3 } else { 1 } {
            self.program.solve(0.0);
        }
        self.check(0.0, seed);
    }

    #[track_caller]
    fn check(&self, tolerance: f64, seed: u64) {
        let (program, count, (z, length)) = (&self.program, self.vectors.len(), self.combination());
        assert!(program.is_sound(), "seed {seed}");
        assert!((program.weight.iter().sum::<f64>() - 1.0).abs() < 1e-14, "seed {seed}");
        let slope = |j: usize| short_dot(&self.vectors[j], &z) + program.offset[j];
        let length = length.max(self.scale * 10f64.powf(-0.5 * self.spread));
        let least_size = length * length + f64::from(self.has_costs) * self.scale * self.scale;
        let size = |j: usize| least_size + length * program.square(j).abs().sqrt();
        let level: f64 = program.support().map(|j| program.weight[j] * (slope(j) + program.cost[j])).sum();
        for j in 0..count {
            let slack = slope(j) + program.cost[j] - level;
            assert!(
                slack >= -tolerance * level.abs() - ACCURACY * size(j),
                "seed {seed}: {:e}",
                slack / size(j)
            );
            assert!(
                program.weight[j] == 0.0 || slack.abs() <= ACCURACY * size(j),
                "seed {seed}: {:e} in the support",
                slack / size(j)
            );
            if program.softness[j] > 0.0 {
                let partner = program.partner[j] as usize;
                let force = slope(j) - slope(partner) + program.softness[j] * program.flow[j];
                assert!(force.abs() <= ACCURACY * (size(j) + size(partner)), "seed {seed}: spring {j}");
            } else {
                assert_eq!(program.flow[j], 0.0);
            }
        }
    }
}

#[test]
fn a_cold_solve_is_optimal_with_and_without_springs() {
    let mut springs = 0;
    for_seeds(1500, |case, seed| {
        if seed % 2 == 0 {
            case.fill()
        } else {
            case.fill_and_tie()
        }
        case.solve_and_check(seed);
        springs += case.program.springs;
        case.program.remove_springs();
        case.solve_and_check(seed);
    });
    assert!(springs > 2000, "only {springs} springs were tried");
}

#[test]
fn a_loose_solve_meets_its_tolerance() {
    for_seeds(500, |case, seed| {
        (case.spread, case.vectors) = (0.0, Vec::new());
        case.put(0);
        case.program.factorize();
        case.fill_and_tie();
        case.program.offset.fill(0.0);
        case.program.solve(0.1);
        case.check(0.1, seed);
        let is_above_rounding = case.program.price_all().level > 1e-6 * case.scale * case.scale;
        assert!(case.program.is_solved(0.1 + 1e-6) || !is_above_rounding, "seed {seed}");
    });
}

/// Orthogonal vectors all get a weight, and each takes a pivot.
#[test]
fn a_solve_that_is_cut_short_stays_feasible_and_the_next_goes_on() {
    const COUNT: usize = 400;
    let mut space = vec![0.0; Program::len(COUNT, 0)];
    let [mut first_call, mut next_call] = [Budget::default(); 2];
    let mut program = Program::open(&mut space, COUNT, 0, &mut first_call);
    (0..COUNT).for_each(|j| program.gram[j * (COUNT + 1)] = 1.0);
    program.count = COUNT;
    program.begin_at(0);
    program.cost[300..].fill(1.0);
    assert!(!program.solve(1e-9) && program.support().len() == 300);

    program.cost.fill(0.0);
    assert!(program.solve(1e-9) && program.is_sound() && program.support().len() < COUNT);
    assert!((program.weight.iter().sum::<f64>() - 1.0).abs() < 1e-14);
    drop(program);
    let mut program = Program::open(&mut space, COUNT, 0, &mut next_call);
    assert!(!program.solve(1e-9));
    assert!(program.weight.iter().all(|weight| (weight * COUNT as f64 - 1.0).abs() < 1e-9));
}

#[test]
fn warm_solves_follow_vectors_that_come_and_go_and_costs_that_change() {
    for_seeds(300, |case, seed| {
        for step in 1..80 {
            let room = case.program.room;
            let unused = (0..room).map(|k| (k + step) % room).find(|&j| case.program.weight[j] == 0.0);
            let Some(slot) = (step < room).then_some(step).or(unused) else { break };
            case.program.loosen(slot);
            case.put(slot);
            case.tie(slot);
            if step % 3 == 0 {
                (0..case.vectors.len()).for_each(|j| case.price(j));
            }
            case.solve_and_check(seed);
        }
    });
}

#[test]
fn an_empty_slot_gets_no_weight() {
    for_seeds(200, |case, seed| {
        case.fill();
        let empty = 1 + case.random.below(case.program.room - 1);
        case.program.cost[empty] = f64::INFINITY;
        case.solve_and_check(seed);
        assert_eq!(case.program.weight[empty], 0.0);
    });
}

#[test]
fn a_merge_keeps_the_combination() {
    let mut merges = 0;
    for_seeds(600, |case, seed| {
        case.fill_and_tie();
        case.solve_and_check(seed);
        let &[kept, gone, ..] = &case.program.support().collect::<Vec<_>>()[..] else { return };
        let weighted = |case: &Case| {
            let mut sum = vec![0.0; case.n];
            case.program
                .support()
                .for_each(|j| add_multiple(case.program.weight[j], &case.vectors[j], &mut sum));
            sum
        };
        let (before, length) = (weighted(case), case.combination().1);
        let share = case.program.merge(kept, gone);
        let blend = |i: usize| (1.0 - share) * case.vectors[kept][i] + share * case.vectors[gone][i];
        case.vectors[kept] = (0..case.n).map(blend).collect();
        assert!(weighted(case).iter().zip(before).all(|(a, b)| (a - b).abs() <= ACCURACY * length));
        assert!(case.program.is_sound() && case.program.weight[gone] == 0.0);
        case.put(gone);
        case.solve_and_check(seed);
        merges += 1;
    });
    assert!(merges > 400);
}

#[test]
fn rank_one_changes_and_revisions_follow_the_variables_that_are_held() {
    let mut intact_factors = 0;
    for_seeds(400, |case, seed| {
        case.fill_and_tie();
        let (whole, count) = (case.vectors.clone(), case.vectors.len());
        // Half stay free, since a Gram matrix that cancels is its owner's to renew.
        let (mut held, changing) = (vec![false; case.n], case.n / 2);
        for round in 0..2 * changing {
            case.solve_and_check(seed);
            let i = case.random.below(changing);
            held[i] ^= true;
            let (sign, row): (f64, Vec<f64>) =
                (if held[i] { -1.0 } else { 1.0 }, whole.iter().map(|v| v[i]).collect());
            (0..count).for_each(|j| case.vectors[j][i] = if held[i] { 0.0 } else { row[j] });
            if round % 3 == 2 {
                let (keeps, vectors) = (round % 2 == 0, &case.vectors);
                case.program.revise(keeps, |_, change| {
                    for (a, b) in (0..count).flat_map(|a| (a..count).map(move |b| (a, b))) {
                        change[a * count + b] +=
                            if keeps { sign * row[a] * row[b] } else { short_dot(&vectors[a], &vectors[b]) };
                    }
                });
                case.program.factorize();
            } else if case.program.add_outer_product(sign, &row, true) {
                intact_factors += 1;
            } else {
                case.program.factorize();
            }
        }
        case.solve_and_check(seed);
    });
    assert!(intact_factors > 2000, "only {intact_factors} factors were updated");
}

#[test]
fn going_part_of_the_way_back_leaves_a_start_for_the_next_solve() {
    for_seeds(400, |case, seed| {
        case.fill_and_tie();
        case.solve_and_check(seed);
        let (weight, flow) = (case.program.weight.to_vec(), case.program.flow.to_vec());
        (0..weight.len()).for_each(|j| case.price(j));
        case.solve_and_check(seed);
        let expected: Vec<f64> =
            weight.iter().zip(&*case.program.weight).map(|(a, b)| 0.75 * a + 0.25 * b).collect();
        case.program.go_back(&weight, &flow, 0.25);
        assert!(case.program.is_sound() && case.program.weight == expected, "seed {seed}");
        case.solve_and_check(seed);
    });
}

/// Processes that share a problem each solve the program, and must agree.
#[test]
fn every_instruction_set_gives_the_same_bits() {
    let mut outcomes = Vec::new();
    on_every_level(|| {
        let mut weights = Vec::new();
        for_seeds(60, |case, _| {
            case.fill_and_tie();
            case.program.solve(0.0);
            weights.extend(case.program.net_weights());
        });
        outcomes.push(weights);
    });
    assert!(outcomes.iter().all(|weights| *weights == outcomes[0]));
}

fn shortest_combination(vectors: &[Vec<f64>]) -> (Weights, Vec<f64>) {
    let mut gram = [[0.0; MAX_VECTORS]; MAX_VECTORS];
    for (i, a) in vectors.iter().enumerate() {
        vectors.iter().enumerate().for_each(|(j, b)| gram[i][j] = short_dot(a, b));
    }
    let weights = convex_weights(&gram, &vec![0.0; vectors.len()]);
    let point = (0..vectors[0].len()).map(|i| vectors.iter().zip(weights).map(|(v, w)| w * v[i]).sum());
    (weights, point.collect())
}

#[test]
fn convex_weights_find_the_subgradient_of_the_papers_example() {
    // |x₁ − x₂| + ½(x₁ + 0.1x₂)² on both sides of (−0.5, −0.5).
    let (_, point) = shortest_combination(&[vec![0.45, -1.055], vec![-1.55, 0.945]]);
    assert!(point.iter().all(|entry| (entry + 0.3025).abs() < 1e-14), "{point:?}");
}

#[test]
fn convex_weights_are_optimal_with_duplicate_and_dependent_vectors() {
    let mut random = Random::new(1);
    for _ in 0..2000 {
        let (n, count) = (1 + random.below(12), 1 + random.below(MAX_VECTORS));
        let (offset, scale) = (random.uniform(0.0, 1.5), 10f64.powf(random.uniform(-8.0, 8.0)));
        let mut vectors: Vec<Vec<f64>> = Vec::new();
        for k in 0..count {
            let (a, b) = (random.below(k.max(1)), random.below(k.max(1)));
            vectors.push(match random.below(4) {
                0 if k > 0 => vectors[a].clone(),
                1 if k > 0 => (0..n).map(|i| 1.5 * vectors[a][i] - 0.5 * vectors[b][i]).collect(),
                _ => random.vector(n).iter().map(|v| scale * (v + offset)).collect(),
            });
        }
        let (weights, point) = shortest_combination(&vectors);
        assert!(weights.iter().all(|&w| w >= 0.0) && (weights.iter().sum::<f64>() - 1.0).abs() < 1e-12);
        for (vector, weight) in vectors.iter().zip(weights) {
            let slack = (short_dot(vector, &point) - short_dot(&point, &point)) / (scale * scale);
            assert!(slack > -1e-9 && weight * slack < 1e-9, "slack {slack}, weight {weight}");
        }
    }
}

#[test]
fn convex_weights_give_a_zero_vector_all_the_weight() {
    let (weights, point) =
        shortest_combination(&[vec![1.0, 2.0], vec![0.0; 2], vec![0.0; 2], vec![3.0, -1.0]]);
    assert_eq!((weights[1] + weights[2], point), (1.0, vec![0.0; 2]));
}
