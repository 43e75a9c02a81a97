//! Compact spatial indexes.
