//! Prints a crate's public items, one to a line, from the JSON that rustdoc writes.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let json = std::env::args().nth(1).ok_or("usage: interface RUSTDOC_JSON")?;
    let interface = public_api::Builder::from_rustdoc_json(json).omit_blanket_impls(true).build()?;
    interface.items().for_each(|item| println!("{item}"));
    Ok(())
}
