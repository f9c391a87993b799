//! Tables and pictures. They go to the screen and to `target/bench`, or with `--docs` into the manual.

use std::fs;
use std::ops::Range;
use std::path::PathBuf;

use plotters::prelude::*;

pub struct Output {
    pub into_docs: bool,
}

/// One chart. Logarithmic axes take the logarithms of their data, and a `Scale` that labels them.
pub struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub curves: Vec<(String, Vec<(f64, f64)>)>,
}

pub struct Axis(pub &'static str, pub Range<f64>, pub Scale);

#[derive(Clone, Copy)]
pub enum Scale {
    Linear,
    PowersOfTwo,
    PowersOfTen,
}

impl Scale {
    fn label(self, value: f64) -> String {
        match self {
            Self::Linear => format!("{}", (value * 100.0).round() / 100.0),
            _ if value.fract() != 0.0 => String::new(),
            Self::PowersOfTwo => format!("{}", value.exp2()),
            Self::PowersOfTen => format!("1e{}", value as i32),
        }
    }
}

/// Okabe and Ito's colors, which stay apart for color-blind readers.
const COLORS: [RGBColor; 8] = [
    RGBColor(213, 94, 0),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(150, 150, 150),
    RGBColor(86, 180, 233),
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(0, 0, 0),
];

impl Output {
    fn folder(&self) -> PathBuf {
        let folder = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(if self.into_docs {
            "docs"
        } else {
            "target/bench"
        });
        fs::create_dir_all(folder.join("figures")).unwrap();
        folder
    }

    /// Prints a Markdown table, whose rows have " | " between their cells. In the manual it replaces the
    /// table under the line `<!-- name -->`.
    pub fn table(&self, name: &str, header: &str, rows: &[String]) {
        let mut text = format!("| {header} |\n|{}\n", "---|".repeat(header.split(" | ").count()));
        rows.iter().for_each(|row| text += &format!("| {row} |\n"));
        println!("\n{name}\n\n{text}");
        for page in ["benchmark.md", "performance.md"].into_iter().filter(|_| self.into_docs) {
            let (path, marker) = (self.folder().join(page), format!("<!-- {name} -->\n"));
            if let Some((before, rest)) = fs::read_to_string(&path).unwrap().split_once(&marker) {
                let after: String =
                    rest.split_inclusive('\n').skip_while(|line| line.starts_with('|')).collect();
                fs::write(&path, format!("{before}{marker}{text}{after}")).unwrap();
            }
        }
    }

    /// Draws the panels two abreast, under one legend for all.
    pub fn figure(&self, name: &str, panels: &[Panel]) {
        const LEGEND_HEIGHT: u32 = 56;
        let (path, rows) = (self.folder().join(format!("figures/{name}.svg")), panels.len().div_ceil(2));
        let root = SVGBackend::new(&path, (900, LEGEND_HEIGHT + 320 * rows as u32)).into_drawing_area();
        root.fill(&WHITE).unwrap();
        let (legend, charts) = root.split_vertically(LEGEND_HEIGHT);
        let count = panels[0].curves.len();
        // The first curve is always the default, in red, and the last the reference, in black.
        let style = |k: usize| {
            COLORS[if k == 0 || count == COLORS.len() { k } else { k + COLORS.len() - count }].stroke_width(2)
        };
        for (k, (label, _)) in panels[0].curves.iter().enumerate() {
            let (x, y) = (60 + 205 * (k as i32 % 4), 16 + 22 * (k as i32 / 4));
            legend.draw(&PathElement::new([(x, y), (x + 24, y)], style(k))).unwrap();
            legend.draw(&Text::new(label.as_str(), (x + 30, y - 6), ("sans-serif", 16))).unwrap();
        }
        for (area, Panel { title, x, y, curves }) in charts.split_evenly((rows, 2)).iter().zip(panels) {
            let mut builder = ChartBuilder::on(area);
            builder.caption(title, ("sans-serif", 18)).margin(14).x_label_area_size(40).y_label_area_size(56);
            let mut chart = builder.build_cartesian_2d(x.1.clone(), y.1.clone()).unwrap();
            chart
                .configure_mesh()
                .max_light_lines(0)
                .bold_line_style(BLACK.mix(0.1))
                .label_style(("sans-serif", 15))
                .x_labels(8)
                .y_labels(8)
                .x_desc(x.0)
                .y_desc(y.0)
                .x_label_formatter(&|value| x.2.label(*value))
                .y_label_formatter(&|value| y.2.label(*value))
                .draw()
                .unwrap();
            for (k, (_, points)) in curves.iter().enumerate().rev() {
                chart.draw_series(LineSeries::new(points.iter().copied(), style(k))).unwrap();
            }
        }
        root.present().unwrap();
        println!("wrote {}", path.display());
    }
}

pub fn geometric_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value.ln(), count + 1.0));
    f64::exp(sum / count)
}

/// A time to three figures, in a unit that suits it.
pub fn duration(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..1e-3 => (seconds * 1e6, "µs"),
        ..1.0 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    };
    format!("{value:.*} {unit}", usize::from(value < 100.0) + usize::from(value < 10.0))
}
