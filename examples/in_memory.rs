//! Fits a model to columns in memory, and predicts from it: `cargo run --example in_memory`.

use metic::copula::Frank;
use metic::{Edge, Event, Model, Table};

fn main() -> metic::Result<()> {
    // Any source of columns will do. These are the colon cancer trial's.
    let rows: Vec<Vec<&str>> =
        include_str!("../data/colon.csv").lines().skip(1).map(|line| line.split(',').collect()).collect();
    let numbers = |column: usize| rows.iter().map(move |row| row[column].parse().unwrap_or(f64::NAN));
    let table = Table::new()
        .with_numbers("recurrence_days", numbers(1))?
        .with_numbers("recurred", numbers(2))?
        .with_numbers("death_days", numbers(3))?
        .with_numbers("died", numbers(4))?
        .with_text("arm", rows.iter().map(|row| row[5]))?;

    let formula = "factor(arm, ref = 'Obs')";
    let fit = Model::new(Event::new("death", "death_days").status("died").formula(formula))
        .event(Event::new("recurrence", "recurrence_days").status("recurred").formula(formula))
        .edge(Edge::new("recurrence", "death").family(Frank))
        .fit(&table)?;
    println!("{fit}");
    fit.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));

    let treated = Table::new().with_text("arm", ["Lev+5FU"])?;
    for (margin, prediction) in fit.margins().iter().zip(fit.survival(&treated, &[1826.0])?.values) {
        println!("Free of {} at five years on Lev+5FU: {:.3?}", margin.event, prediction.value);
    }
    Ok(())
}
