//! These tests judge the search by the definitions of its semantics, on ground programs.

mod definitions;
mod fixed;
mod generate;
mod mirror;
mod shapes;
mod updates;
