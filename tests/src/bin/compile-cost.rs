//! Measures what `#[derive(Model)]` costs `cargo check`, against serde's two derives on the same structs.
//!
//! It counts CPU time, so that other work on the machine does not show in the result.

use std::error::Error;
use std::fs;
use std::path::Path;
use std::process::{Command, ExitCode};

const MODELS: usize = 100;
const ROUNDS: usize = 5;
const MAX_RATIO: f64 = 2.0;

/// The marker and declaration of each field but `id`. `Previous` and `Next` stand for neighbouring models.
const FIELDS: [(&str, &str); 13] = [
    ("#[key]", "remote_id: Option<String>"),
    ("#[attr(min_len = 1, max_len = 80)]", "name: String"),
    ("#[attr]", "summary: Option<String>"),
    ("#[attr(rename = \"rank\")]", "position: u32"),
    ("#[attr(min = 0)]", "mass: Option<f64>"),
    ("#[attr(default)]", "active: bool"),
    ("#[attr(default)]", "tags: Vec<String>"),
    ("#[attr]", "class: Class"),
    ("#[attr(read_only)]", "revision: Option<i64>"),
    ("#[attr]", "notes: Loaded<String>"),
    ("#[has_one(inverse = children)]", "parent: HasOne<Previous>"),
    ("#[has_many(inverse = parent)]", "children: HasMany<Next>"),
    ("#[has_many]", "links: HasMany<Previous>"),
];

const CLASS: &str =
    "#[derive(serde::Serialize, serde::Deserialize, PartialEq, PartialOrd)] pub enum Class { Rocky, Gas }\n";

/// The library's own field types can be deserialized only for models, so serde gets the plainest stand-ins.
const STAND_INS: &str = "
    #[derive(serde::Serialize, serde::Deserialize)] #[serde(bound = \"\")]
    pub struct Id<M>(String, std::marker::PhantomData<fn() -> M>);
    pub type HasOne<M> = Option<Id<M>>;
    pub type HasMany<M> = Vec<Id<M>>;
    pub type Loaded<T> = Option<T>;
";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<ExitCode> {
    let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).parent().ok_or("the tests crate is in no workspace")?;
    let project = workspace.join("target/compile-cost");
    fs::create_dir_all(project.join("src"))?;
    fs::write(project.join("Cargo.toml"), MANIFEST)?;
    fs::copy(workspace.join("Cargo.lock"), project.join("Cargo.lock"))?;

    let with_orbit = format!("use orbit_core::prelude::*;\n{CLASS}{}", structs("Model", true));
    let with_serde = format!("{STAND_INS}{CLASS}{}", structs("serde::Serialize, serde::Deserialize", false));
    // The first run builds the dependencies.
    seconds_to_check(&project, "")?;
    let (mut orbit, mut serde) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        serde.push(seconds_to_check(&project, &with_serde)?);
        orbit.push(seconds_to_check(&project, &with_orbit)?);
    }

    let (orbit, serde) = (median(orbit), median(serde));
    println!("cargo check of {MODELS} structs of {} fields; CPU time, median of {ROUNDS}", FIELDS.len() + 1);
    println!("Serialize, Deserialize  {serde:.2} s");
    println!("Model                   {orbit:.2} s");
    println!("ratio                   {:.2} (at most {MAX_RATIO})", orbit / serde);
    Ok(if orbit <= serde * MAX_RATIO { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

const MANIFEST: &str = r#"
[package]
name = "compile-cost"
edition = "2024"

[dependencies]
orbit-core = { path = "../../orbit-core", default-features = false }
serde = { version = "1", features = ["derive"] }

[workspace]
"#;

fn structs(derives: &str, with_markers: bool) -> String {
    let field = |(marker, field)| format!("    {} pub {field},\n", if with_markers { marker } else { "" });
    let fields = FIELDS.map(field).concat();
    let name = |number: usize| format!("Model{}", number % MODELS);
    let declare = |number| {
        let fields = fields.replace("Previous", &name(number + MODELS - 1)).replace("Next", &name(number + 1));
        format!("#[derive({derives})]\npub struct {0} {{\n    pub id: Id<{0}>,\n{fields}}}\n", name(number))
    };
    (0..MODELS).map(declare).collect()
}

/// Checks `source` from scratch. The shell's `times` gives the CPU time of cargo and of the compiler under it.
fn seconds_to_check(project: &Path, source: &str) -> Result<f64> {
    fs::write(project.join("src/lib.rs"), source)?;
    let output = Command::new("sh")
        .args(["-c", "\"$0\" check --quiet --target-dir target && times", env!("CARGO")])
        .env("CARGO_INCREMENTAL", "0")
        .env("LC_ALL", "C")
        .current_dir(project)
        .output()?;
    if !output.status.success() {
        eprint!("{}", String::from_utf8_lossy(&output.stderr));
        return Err("the generated crate does not compile".into());
    }
    let times = String::from_utf8(output.stdout)?;
    times.lines().last().ok_or("`times` printed nothing")?.split_whitespace().map(seconds).sum()
}

/// Reads a time such as `1m2.50s`.
fn seconds(time: &str) -> Result<f64> {
    let (minutes, seconds) = time.trim_end_matches('s').split_once('m').ok_or("`times` printed no minutes")?;
    Ok(minutes.parse::<f64>()? * 60.0 + seconds.parse::<f64>()?)
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}
