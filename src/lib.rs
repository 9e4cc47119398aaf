//! tap485 listens to an RS485 bus, finds its frames, pairs requests with answers and names every value.

#![allow(dead_code, unused_imports)]

mod analysis;
mod capture;
mod device;
mod encoding;
mod framing;
mod output;
mod pairing;
mod pipeline;
mod protocol;
mod record;
mod sim;
mod text;
mod time;
mod tui;
