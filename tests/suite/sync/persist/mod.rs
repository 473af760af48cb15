//! What a store keeps in storage, and what it makes of that on opening.

mod durability;
mod migration;
mod owners;
mod stored_format;
mod stored_rows;
