//! The plots in `docs/`.

use crate::markdown::geometric_mean;
use crate::rivals::Compared;
use crate::support::tall;
use crate::values::Figures;
use plotters::prelude::*;
use std::error::Error;
use std::path::{Path, PathBuf};

const SIZE: (u32, u32) = (720, 400);
const FONT: (&str, u32) = ("sans-serif", 16);
const OURS: RGBColor = RGBColor(0, 114, 178);
const PEER: RGBColor = RGBColor(213, 94, 0);
const RIVALS: [RGBColor; 2] = [RGBColor(0, 158, 115), RGBColor(204, 121, 167)];
const GRID: RGBColor = RGBColor(230, 230, 230);

fn in_docs(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("docs").join(name)
}

pub fn draw(
    rows: &[(String, Figures)],
    compared: &[(String, Compared)],
) -> Result<(), Box<dyn Error>> {
    against_height(&in_docs("step-against-height.svg"))?;
    delay_against_memory(&in_docs("delay-against-memory.svg"), compared)?;
    against_memory(&in_docs("speed-against-memory.svg"), rows)
}

fn against_height(path: &Path) -> Result<(), Box<dyn Error>> {
    let times: Vec<[f64; 4]> = tall::HEIGHTS
        .iter()
        .map(|&height| tall::nanoseconds_a_step(height, 1))
        .collect::<Result<_, _>>()?;
    let area = SVGBackend::new(path, SIZE).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .caption("Time a step on the tall family", ("sans-serif", 20))
        .margin(20)
        .x_label_area_size(45)
        .y_label_area_size(75)
        .build_cartesian_2d((8.0..12_000.0).log_scale(), (1.0..100_000.0).log_scale())?;
    (chart.configure_mesh().max_light_lines(0).bold_line_style(GRID).label_style(FONT))
        .x_label_formatter(&|x: &f64| format!("{x:.0}"))
        .y_label_formatter(&|y: &f64| format!("{y:.0}"))
        .x_desc("height of the grammar")
        .y_desc("ns a step")
        .draw()?;
    for (engine, name, colour) in [
        (1, "naive descent", PEER),
        (3, "top DAG", RIVALS[1]),
        (2, "normal form", RIVALS[0]),
        (0, "tableaux", OURS),
    ] {
        let points = tall::HEIGHTS.iter().zip(&times).map(|(&h, times)| (h as f64, times[engine]));
        let style = colour.filled().stroke_width(2);
        (chart.draw_series(LineSeries::new(points, style).point_size(3))?.label(name))
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperLeft)
        .label_font(FONT)
        .draw()?;
    Ok(area.present()?)
}

fn against_memory(path: &Path, rows: &[(String, Figures)]) -> Result<(), Box<dyn Error>> {
    let point = |way: usize| {
        (
            geometric_mean(rows, |f| f.memory[way] / f.nodes),
            geometric_mean(rows, |f| f.read_all[way] / f.nodes),
        )
    };
    let points = [
        ("gramtree, by nodes", OURS, point(0)),
        ("gramtree, by a cursor", OURS, point(1)),
        ("roxmltree", PEER, point(2)),
    ];
    let slowest = points.iter().map(|point| point.2.1).fold(0.0, f64::max);
    let area = SVGBackend::new(path, SIZE).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .caption(
            "Opening and reading every text and attribute, geometric means",
            ("sans-serif", 20),
        )
        .margin(20)
        .x_label_area_size(45)
        .y_label_area_size(55)
        .build_cartesian_2d((1.0..1000.0).log_scale(), 0.0..1.15 * slowest)?;
    (chart.configure_mesh().max_light_lines(0).bold_line_style(GRID).label_style(FONT))
        .x_label_formatter(&|x: &f64| format!("{x:.0}"))
        .y_label_formatter(&|y: &f64| format!("{y:.0}"))
        .x_desc("bytes a node")
        .y_desc("ns a node")
        .draw()?;
    chart.draw_series(points.map(|(name, colour, at)| {
        EmptyElement::at(at)
            + Circle::new((0, 0), 5, colour.filled())
            + Text::new(name, (10, -6), FONT)
    }))?;
    Ok(area.present()?)
}

fn delay_against_memory(path: &Path, rows: &[(String, Compared)]) -> Result<(), Box<dyn Error>> {
    let engines = [
        ("tableaux, flattened", RGBColor(86, 180, 233)),
        ("tableaux", OURS),
        ("naive descent", PEER),
        ("normal form", RIVALS[0]),
        ("top DAG", RIVALS[1]),
    ];
    let slowest = rows.iter().flat_map(|(_, own)| &own.engines).map(|own| own.slowest_step_ns);
    let area = SVGBackend::new(path, SIZE).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .caption("Delay against memory, a point for each file", ("sans-serif", 20))
        .margin(20)
        .x_label_area_size(45)
        .y_label_area_size(55)
        .build_cartesian_2d((0.02..200.0).log_scale(), 0.0..1.1 * slowest.fold(0.0, f64::max))?;
    (chart.configure_mesh().max_light_lines(0).bold_line_style(GRID).label_style(FONT))
        .x_label_formatter(&|x: &f64| format!("{x}"))
        .y_label_formatter(&|y: &f64| format!("{y:.0}"))
        .x_desc("bytes a node")
        .y_desc("slowest step, ns")
        .draw()?;
    for (engine, (name, colour)) in engines.into_iter().enumerate() {
        let points = rows.iter().map(|(_, Compared { nodes, engines })| {
            let at = (engines[engine].bytes as f64 / nodes, engines[engine].slowest_step_ns);
            Circle::new(at, 4, colour.filled())
        });
        chart
            .draw_series(points)?
            .label(name)
            .legend(move |at| Circle::new(at, 4, colour.filled()));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperRight)
        .background_style(WHITE)
        .border_style(BLACK)
        .label_font(FONT)
        .draw()?;
    Ok(area.present()?)
}
