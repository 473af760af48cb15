//! What a request carries about the names and files that its edit links to.

use serde::{Deserialize, Serialize};

use crate::cache::graph::Node;
use crate::cache::write::Step;
use crate::record::{FileInfo, Naming};

/// What a create stands for: a record to be found or made by its name, or a file to be uploaded.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Placeholder {
    Name(Naming),
    File(FileInfo),
}

impl Placeholder {
    pub(super) fn file(&self) -> Option<&FileInfo> {
        if let Self::File(file) = self { Some(file) } else { None }
    }
}

/// How an edit asked for a record that it links to, so that it can ask again if the server loses that.
#[derive(Debug, Clone)]
pub(crate) struct Recipe {
    pub(crate) node: Node,
    pub(crate) placeholder: Placeholder,
    /// The steps that give a placeholder its attributes.
    pub(crate) values: Vec<Step>,
}

/// The files that the stored row of an unreadable request names.
pub(super) fn files_in_row(row: &str) -> Vec<FileInfo> {
    #[derive(Default, Deserialize)]
    struct Stored {
        placeholder: Option<Placeholder>,
        #[serde(default)]
        recipes: Vec<Stored>,
    }

    let Stored { placeholder, recipes } = serde_json::from_str(row).unwrap_or_default();
    let all = recipes.into_iter().map(|recipe| recipe.placeholder).chain([placeholder]);
    all.filter_map(|placeholder| placeholder?.file().cloned()).collect()
}
