//! Walking a list page by page.

mod endless_lists;
mod memory;
mod offline;
mod walks;
