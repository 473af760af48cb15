//! The runner that `tests/orbit-js/check` drives: cases on stdin, outcomes on stdout.

use std::io::{BufWriter, Write, stdin, stdout};

use orbit_tests::oracle::{Case, play};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut output = BufWriter::new(stdout().lock());
    for line in stdin().lines() {
        let line = line?;
        if !line.trim().is_empty() {
            let case: Case = serde_json::from_str(&line)?;
            writeln!(output, "{}", serde_json::json!({"name": case.name, "outcomes": play(&case)}))?;
        }
    }
    Ok(output.flush()?)
}
