fn main() -> nqn::Result<()> {
    let report = nqn::Solver::new(1)?.minimize(&mut [5.0], |x, g| {
        g[0] = (x[0] - 2.0).signum();
        (x[0] - 2.0).abs()
    })?;
    println!("{report}");
    Ok(())
}
