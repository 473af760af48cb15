//! Links by name, and files that are attached and uploaded.

mod file_failures;
mod file_lifetime;
mod files;
#[cfg(target_os = "linux")]
mod large_file;
mod name_failures;
mod names;
