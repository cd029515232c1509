//! A Markdown table with a row for each file and one each for the geometric mean and the median.

pub struct Table<Figures: 'static> {
    pub title: &'static str,
    pub columns: &'static [Column<Figures>],
}

/// A heading, the digits after the point, and the figure.
pub struct Column<Figures>(pub &'static str, pub usize, pub fn(&Figures) -> f64);

pub fn geometric_mean<Figures>(rows: &[(String, Figures)], of: impl Fn(&Figures) -> f64) -> f64 {
    (rows.iter().map(|(_, figures)| of(figures).ln()).sum::<f64>() / rows.len() as f64).exp()
}

fn median<Figures>(rows: &[(String, Figures)], of: impl Fn(&Figures) -> f64) -> f64 {
    let mut all: Vec<f64> = rows.iter().map(|(_, figures)| of(figures)).collect();
    all.sort_by(f64::total_cmp);
    (all[(all.len() - 1) / 2] + all[all.len() / 2]) / 2.0
}

impl<Figures> Table<Figures> {
    pub fn print(&self, rows: &[(String, Figures)]) {
        self.print_of("File", rows);
    }

    /// `subject` is what each row is of.
    pub fn print_of(&self, subject: &str, rows: &[(String, Figures)]) {
        let line = |first: &str, cell: &dyn Fn(&Column<Figures>) -> String| {
            println!(
                "| {first} | {} |",
                self.columns.iter().map(cell).collect::<Vec<_>>().join(" | ")
            );
        };
        println!("{}\n", self.title);
        line(subject, &|Column(heading, ..)| (*heading).into());
        line("---", &|_| "--:".into());
        for (name, figures) in rows {
            line(name, &|&Column(_, digits, figure)| format!("{:.digits$}", figure(figures)));
        }
        line("**Geometric mean**", &|&Column(_, digits, figure)| {
            format!("**{:.digits$}**", geometric_mean(rows, figure))
        });
        line("**Median**", &|&Column(_, digits, figure)| {
            format!("**{:.digits$}**", median(rows, figure))
        });
        println!();
    }
}

/// A table whose rows are not files. The cells of `headings` and of each row have bars between them.
pub fn print_rows(title: &str, headings: &str, rows: impl IntoIterator<Item = String>) {
    println!(
        "{title}\n\n| {headings} |\n| --- |{}",
        " --: |".repeat(headings.matches('|').count())
    );
    rows.into_iter().for_each(|row| println!("| {row} |"));
    println!();
}
