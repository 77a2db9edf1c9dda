//! Prints the seconds that ifc-lite-core takes to scan and tokenise a file that is in memory.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use ifc_lite_core::{EntityScanner, parse_entity};

fn main() -> Result<(), Box<dyn Error>> {
    let text = std::fs::read(std::env::args_os().nth(1).ok_or("name an IFC file")?)?;
    let start = Instant::now();
    let mut scanner = EntityScanner::new(&text);
    while let Some((_, _, from, to)) = scanner.next_entity() {
        black_box(parse_entity(&text[from..to])?);
    }
    println!("{}", start.elapsed().as_secs_f64());
    Ok(())
}
