//! A new crate that has generated modules, and only the dependencies that the command asked for.
//!
//! The public documents are not in the repository: `ORBIT_PUBLIC_FILES` names the folder that holds them.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::{Folder, assert_has, own};

const MAIN: &str = r#"
use app::{awkward, farmos, klaviyo, up};
use orbit_jsonapi::{Codec, rest::RestCodec};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    RestCodec::new(&awkward::schema()?, awkward::dialect())?;
    for (schema, dialect) in
        [(klaviyo::schema()?, klaviyo::dialect()), (up::schema()?, up::dialect()), (farmos::schema()?, farmos::dialect())]
    {
        Codec::new(&schema, dialect)?;
        print!("{} ", schema.models().len());
    }
    Ok(())
}
"#;

#[test]
#[ignore = "needs ORBIT_PUBLIC_FILES"]
fn public_documents_give_schemas_and_no_warning_or_doctest() {
    let public = std::env::var("ORBIT_PUBLIC_FILES").expect("ORBIT_PUBLIC_FILES names the folder of public files");
    let (app, repository) = (Folder::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."));
    let cargo = |args: &[&str]| {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(args).current_dir(app.path()).env("RUSTDOCFLAGS", "-D warnings");
        let ended = cargo.env("CARGO_TARGET_DIR", concat!(env!("CARGO_TARGET_TMPDIR"), "/new-app")).output().unwrap();
        assert!(ended.status.success(), "cargo {args:?}: {}", String::from_utf8_lossy(&ended.stderr));
        String::from_utf8(ended.stdout).unwrap()
    };
    fs::create_dir(app.path().join("src")).unwrap();
    fs::copy(repository.join("Cargo.lock"), app.path().join("Cargo.lock")).unwrap();
    app.write("Cargo.toml", "[package]\nname = \"app\"\nedition = \"2024\"\n\n[workspace]\n");
    app.write("src/lib.rs", "pub mod awkward;\npub mod farmos;\npub mod klaviyo;\npub mod up;\n");
    app.write("src/main.rs", MAIN);
    // The codec is enough here, and saves building TLS and SQLite again.
    for (name, features) in [("orbit-core", "jiff"), ("orbit-jsonapi", "")] {
        cargo(&[
            "add",
            "--no-default-features",
            "--features",
            features,
            "--path",
            repository.join(name).to_str().unwrap(),
        ]);
    }
    for (module, document) in [
        ("awkward", own("openapi/awkward.yaml")),
        ("farmos", format!("{public}/drupal/farmos/log--activity.json")),
        ("klaviyo", format!("{public}/openapi/klaviyo.json.gz")),
        ("up", format!("{public}/openapi/up.json")),
    ] {
        let advice = app.orbit(&["generate", &document, "--out", &format!("src/{module}.rs")]).succeeds();
        assert_has(&advice, &[" orbit-core orbit-jsonapi --features orbit-core/jiff\n"]);
        cargo(&Vec::from_iter(advice.lines().last().unwrap().split(' ').skip(1)));
    }
    assert_eq!(cargo(&["run"]), "59 7 1 ");
    assert_has(&cargo(&["test", "--doc"]), &["running 0 tests"]);
    cargo(&["clippy", "--", "-D", "warnings"]);
    cargo(&["doc", "--no-deps", "--lib"]);
}
