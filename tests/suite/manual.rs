//! The Markdown files of the repository.

use std::fs;
use std::path::{Path, PathBuf};

use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn pages_in(folder: &str) -> Vec<PathBuf> {
    let files = fs::read_dir(root().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    files.filter(|file| file.extension().is_some_and(|extension| extension == "md")).collect()
}

/// A page's links, and the anchors that GitHub gives its headings.
fn links_and_anchors(page: &Path) -> (Vec<String>, Vec<String>) {
    let (text, mut links, mut anchors, mut heading) =
        (fs::read_to_string(page).unwrap(), vec![], vec![], String::new());
    for event in Parser::new_ext(&text, Options::ENABLE_TABLES) {
        match event {
            Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => links.push(dest_url.to_string()),
            Event::Start(Tag::Heading { .. }) => heading.clear(),
            Event::Text(words) | Event::Code(words) => heading.push_str(&words),
            Event::End(TagEnd::Heading(_)) => {
                heading.retain(|letter| letter.is_alphanumeric() || " -_".contains(letter));
                anchors.push(heading.to_lowercase().replace(' ', "-"));
            }
            _ => {}
        }
    }
    (links, anchors)
}

#[test]
fn every_link_leads_to_a_file_and_to_a_heading_that_it_has() {
    let pages = ["", "docs", "orbit-jsonapi/cli", "tests", "tests/bench", "tests/servers"].map(pages_in).concat();
    let (mut broken, mut count) = (Vec::new(), 0);
    for page in &pages {
        for link in links_and_anchors(page).0.iter().filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            if !target.exists() || !(anchor.is_empty() || links_and_anchors(&target).1.contains(&anchor.to_owned())) {
                broken.push(format!("{}: {link}", page.display()));
            }
            count += 1;
        }
    }
    assert!(count > 100 && broken.is_empty(), "of {count} links, these are broken: {broken:#?}");
}

#[test]
fn the_readme_leads_to_every_page_and_every_page_with_rust_is_run() {
    let (links, _) = links_and_anchors(&root().join("README.md"));
    for page in pages_in("docs") {
        let name = format!("docs/{}", page.file_name().unwrap().display());
        assert!(links.contains(&name), "{name}");
        let is_run = name == "docs/tutorial.md" || include_str!("../src/lib.rs").contains(&name);
        assert!(is_run || !fs::read_to_string(&page).unwrap().contains("```rust"), "{name}");
    }
}
