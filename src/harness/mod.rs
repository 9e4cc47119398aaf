//! Entry points for this repository's fuzz targets, property tests and benchmarks. Not part of the stable API.

pub mod properties;
#[cfg(test)]
mod tests;
pub mod workloads;
