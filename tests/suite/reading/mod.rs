//! Pages, cursors, relationship references, and finds that are asked together.

mod by_ids;
mod extent;
mod finds;
mod guards;
mod lost_rows;
mod memory;
mod offline;
mod references;
mod styles;
mod walks;
