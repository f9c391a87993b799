//! The committed headers are what cbindgen makes of the source. `make headers` rewrites them.

use std::path::Path;

use cbindgen::{Builder, Config, DocumentationStyle, Language, Style};

fn check(source: &str, header: &str, title: &str, includes: &[&str]) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut config = Config {
        language: Language::C,
        header: Some(format!("/* {title}\n * Made by cbindgen from {source}; `make headers` renews it. */")),
        include_guard: Some(header.replace('.', "_").to_uppercase()),
        sys_includes: includes.iter().map(ToString::to_string).collect(),
        no_includes: true,
        cpp_compat: true,
        usize_is_size_t: true,
        style: Style::Both,
        documentation_style: DocumentationStyle::Doxy,
        ..Config::default()
    };
    for (rust, c) in [
        ("Handle", "nqn_solver"),
        ("Objective", "nqn_objective"),
        ("Logger", "nqn_logger"),
        ("RowFunction", "nqn_rows"),
        ("Combine", "nqn_combine"),
        ("Release", "nqn_release"),
    ] {
        config.export.rename.insert(rust.into(), c.into());
    }

    let mut made = Vec::new();
    Builder::new().with_config(config).with_src(root.join(source)).generate().unwrap().write(&mut made);
    let made = String::from_utf8(made).unwrap().replace("# Safety", "You must ensure:");
    let path = root.join("include").join(header);
    if std::env::var_os("NQN_WRITE_HEADERS").is_some() {
        std::fs::write(&path, &made).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == made, "include/{header} is stale: run `make headers`");
}

#[test]
fn the_native_header_is_fresh() {
    let title = "NQN minimizes a function that may have kinks, subject to bounds l <= x <= u.";
    check("src/ffi/mod.rs", "nqn.h", title, &["stddef.h", "stdint.h"]);
}

#[test]
fn the_legacy_header_is_fresh() {
    check("src/ffi/legacy/mod.rs", "nqn_lbfgsb.h", "L-BFGS-B's entry points, as NQN provides them.", &[]);
}
