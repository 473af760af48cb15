//! What must hold after any sequence of writes. Each test plays fixed seeds, and a failure names its own.

mod live;
mod plans;
mod world;
mod writes;
