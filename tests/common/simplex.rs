//! The simplex method, as an oracle that shares nothing with the solver.

/// The least of max |aᵀx − b| over the `rows`, with every |xᵢ| ≤ `bound`.
///
/// With x = u − bound, and that maximum written as top − s, it maximizes s over u, s ≥ 0, where 0 is feasible.
pub fn least_maximum(rows: &[(Vec<f64>, f64)], bound: f64) -> f64 {
    let n = rows[0].0.len();
    let at_corner = |(a, b): &(Vec<f64>, f64)| -bound * a.iter().sum::<f64>() - b;
    let top = rows.iter().map(|row| at_corner(row).abs()).fold(0.0, f64::max);
    // Each line has the coefficients of u and s, and then the right-hand side. The last is the objective.
    let mut table: Vec<Vec<f64>> = Vec::new();
    for (row, sign) in rows.iter().flat_map(|row| [(row, 1.0), (row, -1.0)]) {
        table.push(row.0.iter().map(|a| sign * a).chain([1.0, top - sign * at_corner(row)]).collect());
    }
    table.extend((0..n).map(|i| (0..=n).map(|j| f64::from(i == j)).chain([2.0 * bound]).collect()));
    table.push((0..n + 2).map(|j| -f64::from(j == n)).collect());
    loop {
        let objective = &table[table.len() - 1];
        let column = (0..=n).min_by(|&i, &j| objective[i].total_cmp(&objective[j])).unwrap();
        if objective[column] > -1e-11 {
            return top - objective[n + 1];
        }
        let ratio = |&k: &usize| table[k][n + 1] / table[k][column];
        let blocking = (0..table.len() - 1).filter(|&k| table[k][column] > 1e-9);
        let leaving = blocking.min_by(|i, j| ratio(i).total_cmp(&ratio(j))).unwrap();
        let pivot = std::mem::replace(&mut table[leaving][column], 1.0);
        table[leaving].iter_mut().for_each(|entry| *entry /= pivot);
        let pivot_line = table[leaving].clone();
        for (_, line) in table.iter_mut().enumerate().filter(|&(k, _)| k != leaving) {
            let factor = std::mem::take(&mut line[column]);
            line.iter_mut().zip(&pivot_line).for_each(|(entry, other)| *entry -= factor * other);
        }
    }
}
