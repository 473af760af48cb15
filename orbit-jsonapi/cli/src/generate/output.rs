//! The generated file. Its first line has a checksum of the rest, which shows whether someone has edited it.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

const MARK: &str = "// Written by `orbit generate`, which replaces this file only while it is unedited.";

pub fn stamp(module: &str) -> String {
    format!("{MARK} {:08x}\n{module}", crc32fast::hash(module.as_bytes()))
}

pub fn write(path: &Path, module: &str) -> Result<()> {
    let old = read(path)?.unwrap_or_default();
    if old == stamp(module) {
        return Ok(());
    }
    check_is_ours(path, &old)?;
    fs::write(path, stamp(module)).with_context(|| format!("cannot write {}", path.display()))
}

pub fn check(path: &Path, module: &str) -> Result<()> {
    let (shown, new) = (path.display(), stamp(module));
    let old = read(path)?.with_context(|| format!("there is no {shown}; run this without `--check`"))?;
    if old == new {
        return Ok(());
    }
    check_is_ours(path, &old)?;
    let same = old.lines().zip(new.lines()).skip(1).take_while(|(old, new)| old == new).count() + 1;
    let line = |text: &str| text.lines().nth(same).unwrap_or("nothing").trim().to_owned();
    bail!(
        "{shown} is not what the document gives now; run this without `--check`\nline {} has: {}\nand would have: {}",
        same + 1,
        line(&old),
        line(&new)
    )
}

fn check_is_ours(path: &Path, text: &str) -> Result<()> {
    let is_untouched = text.is_empty() || text.split_once('\n').is_some_and(|(_, rest)| text == stamp(rest));
    let problem = if text.starts_with(MARK) { "has been edited since it was written" } else { "was not written" };
    ensure!(is_untouched, "{} {problem} by `orbit generate`; move it away, or choose another `--out`", path.display());
    Ok(())
}

/// Git may have changed the line ends.
fn read(path: &Path) -> Result<Option<String>> {
    match fs::read(path) {
        Ok(bytes) => Ok(Some(String::from_utf8_lossy(&bytes).replace("\r\n", "\n"))),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
    }
}
