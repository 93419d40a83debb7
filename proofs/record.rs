//! Prints the crate's formulas as symbolic expressions, for `check_formulas.py`.

fn main() -> metic::Result<()> {
    metic::verify::recording::branches()?.iter().for_each(|branch| println!("{branch}"));
    Ok(())
}
