//! Has the crate built again when a file of the page changes.

fn main() {
    println!("cargo::rerun-if-changed=page");
}
