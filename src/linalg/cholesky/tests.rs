//! The factor against the matrix that it follows, on every instruction set and for ragged sizes.

use super::Cholesky;
use crate::linalg::short_dot;
use crate::linalg::simd::testing::on_every_level;
use crate::testing::Random;

/// Entries that a vector has beyond the capacity, which keep the Gram matrix well conditioned.
const SURPLUS: usize = 10;

/// `values`, with junk in the scratch entries.
fn padded(values: impl Iterator<Item = f64>, capacity: usize) -> Vec<f64> {
    values.chain(std::iter::repeat(f64::NAN)).take(capacity).collect()
}

/// RᵀR must be the Gram matrix of the `vectors`, and both solves must invert R.
fn check(factor: &Cholesky, vectors: &[Vec<f64>], random: &mut Random) {
    let (order, capacity) = (factor.order, factor.capacity);
    let r = |i: usize, j: usize| factor.entries[i * capacity + j];
    assert_eq!(order, vectors.len());
    for (i, j) in (0..order).flat_map(|i| (0..order.next_multiple_of(8).min(capacity)).map(move |j| (i, j))) {
        if (i..order).contains(&j) {
            let product: f64 = (0..=i).map(|k| r(k, i) * r(k, j)).sum();
            assert!((product - short_dot(&vectors[i], &vectors[j])).abs() < 1e-10, "entry ({i}, {j})");
        } else {
            assert_eq!(r(i, j), 0.0, "entry ({i}, {j})");
        }
    }
    let b = random.vector(order);
    let [mut v, mut w, mut twin] = [(); 3].map(|()| padded(b.iter().copied(), capacity));
    factor.solve(&mut v);
    factor.solve_transposed([&mut w, &mut twin]);
    assert_eq!(w[..order], twin[..order]);
    for (i, b) in b.iter().enumerate() {
        assert!(((0..order).map(|j| r(i, j) * v[j]).sum::<f64>() - b).abs() < 1e-11);
        assert!(((0..order).map(|j| r(j, i) * w[j]).sum::<f64>() - b).abs() < 1e-11);
    }
}

/// R⁻ᵀ times the products of the `vectors` with `other`.
fn solved(factor: &Cholesky, vectors: &[Vec<f64>], other: &[f64]) -> Vec<f64> {
    let mut column = padded(vectors.iter().map(|vector| short_dot(vector, other)), factor.capacity);
    factor.solve_transposed([&mut column]);
    column
}

/// Makes random changes of every kind, and returns the factor's entries.
fn follow(capacity: usize) -> Vec<u64> {
    let (mut random, n) = (Random::new(capacity as u64), capacity + SURPLUS);
    let (mut entries, mut vectors) = (vec![f64::NAN; capacity * capacity], Vec::<Vec<f64>>::new());
    let mut factor = Cholesky { entries: &mut entries, capacity, order: 0 };
    for _ in 0..8 * capacity {
        let (order, other) = (factor.order, random.vector(n));
        let mut column = solved(&factor, &vectors, &other);
        match random.below(5) {
            0..3 if order < capacity => {
                let pivot = (short_dot(&other, &other) - short_dot(&column[..order], &column)).sqrt();
                let position = random.below(order + 1);
                factor.insert(position, &column, pivot);
                vectors.insert(position, other);
            }
            0..4 if order > 0 => {
                let position = random.below(order);
                factor.remove(position, [&mut column]);
                vectors.remove(position);
                let expected = solved(&factor, &vectors, &other);
                assert!((0..order - 1).all(|i| (column[i] - expected[i]).abs() < 1e-10));
            }
            _ => {
                // One entry of every vector goes, and another takes its place.
                let i = random.below(n);
                for sign in [-1.0, 1.0] {
                    if sign > 0.0 {
                        vectors
                            .iter_mut()
                            .for_each(|vector| vector[i] = random.uniform(-1.0, 2.0).min(1.0) % 1.0);
                    }
                    assert!(
                        factor.add_outer_product(sign, &mut padded(vectors.iter().map(|v| v[i]), capacity))
                    );
                }
            }
        }
        check(&factor, &vectors, &mut random);
    }
    factor.entries[..factor.order * capacity].iter().map(|entry| entry.to_bits()).collect()
}

#[test]
fn the_factor_follows_its_matrix_with_the_same_bits_on_every_instruction_set() {
    for capacity in [1, 2, 7, 8, 9, 16, 21, 35] {
        let mut outcomes = Vec::new();
        on_every_level(|| outcomes.push(follow(capacity)));
        assert!(outcomes.iter().all(|entries| *entries == outcomes[0]), "capacity {capacity}");
    }
}

#[test]
fn a_change_that_would_spoil_the_factor_is_reported() {
    for (sign, entry, is_sound) in [
        (-1.0, 1.9, true),
        (-1.0, 1.999_99, false),
        (-1.0, 3.0, false),
        (1.0, 1e200, false),
        (1.0, f64::NAN, false),
    ] {
        let mut factor = Cholesky { entries: &mut [2.0], capacity: 1, order: 1 };
        assert_eq!(factor.add_outer_product(sign, &mut [entry]), is_sound, "{sign} times {entry} squared");
    }
}
