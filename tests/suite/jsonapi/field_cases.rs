//! The cases in `tests/field/cases`, and the program that plays them.

use std::fs;
use std::path::Path;
use std::process::Command;

const CASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/field/cases");

fn play(folder: &Path) -> (Option<i32>, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_field-cases")).arg(folder).output().unwrap();
    (output.status.code(), String::from_utf8(output.stdout).unwrap())
}

#[test]
fn every_case_agrees() {
    assert_eq!(play(Path::new(CASES)), (Some(0), "48 of 48 cases agree\n".to_owned()));
}

#[test]
fn a_wrong_expectation_is_reported() {
    let folder = tempfile::tempdir().unwrap();
    for (file, right, wrong) in [
        ("update-204.json", r#""name": "Terra""#, r#""name": "Earth""#),
        ("body-html-502.json", r#""kind": "server""#, r#""kind": "invalid""#),
        ("lookup-array-of-one.json", r#"["planet", "3"]"#, r#"["planet", "4"]"#),
    ] {
        let case = fs::read_to_string(Path::new(CASES).join(file)).unwrap();
        fs::write(folder.path().join(file), case.replace(right, wrong)).unwrap();
    }
    let (code, output) = play(folder.path());
    assert!(code == Some(1) && output.ends_with("\n0 of 3 cases agree\n"), "{output}");
}
