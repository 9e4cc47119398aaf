//! The capture threads. Each reads, stamps and hands over to the [`Hub`], where nothing can make it wait.

mod gateway;
pub(crate) mod hub;
mod search;
pub(crate) mod serial;

use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use anyhow::{Result, bail};

use super::event::{Clock, Event, Source, Wall};
use super::line::{CharFormat, Line};
use gateway::Gateway;
pub(crate) use hub::Hub;
use search::Search;
use serial::{Listener, Rts, Tuning};

/// How long a thread may take to notice that it should stop.
const NAP: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug)]
pub(crate) struct PortOptions {
    /// `None` searches for it.
    pub baud: Option<u32>,
    pub format: Option<CharFormat>,
    pub rts: Rts,
}

/// A source that is open and not yet read.
pub(crate) struct Opened {
    wires: Vec<Wire>,
    tuning: Option<Tuning>,
}

enum Wire {
    Port(Listener),
    Gateway(Gateway),
}

/// Opens one or two ports or gateways, so that any failure comes before anything is written.
pub(crate) fn open(names: &[String], options: PortOptions) -> Result<Opened> {
    if let [first, second] = names
        && (first == second
            || std::fs::canonicalize(first)
                .ok()
                .is_some_and(|path| std::fs::canonicalize(second).is_ok_and(|other| other == path)))
    {
        bail!("{first} is named twice: give one port for a two-wire bus, or two different ones");
    }
    let tuning = match options.baud {
        Some(baud) => Some(Tuning::Fixed(Line::new(baud, options.format.unwrap_or_default()))),
        None if names.iter().all(|name| gateway::address(name).is_some()) => None,
        None => Some(Tuning::Searching(Box::new(Search::new(options.format)))),
    };
    let wire = |name: &String| match (gateway::address(name), &tuning) {
        (Some(address), _) => Gateway::connect(address).map(Wire::Gateway),
        (None, Some(tuning)) if !name.contains("://") => {
            Listener::open(name, tuning.line(), options.rts).map(Wire::Port)
        }
        _ => bail!("`{name}` is no source that tap485 knows: give a serial port, tcp://HOST:PORT or -"),
    };
    Ok(Opened { wires: names.iter().map(wire).collect::<Result<_>>()?, tuning })
}

impl Opened {
    /// Reads until the hub is told to stop.
    pub fn listen(self, hub: &Hub) {
        hub.publish(Event::Start(Source { clock: Clock::ReadEnds, wall: Wall::Utc, live: true }));
        self.tuning.iter().for_each(|tuning| tuning.announce(hub));
        let tuning = self.tuning.map(Mutex::new);
        thread::scope(|scope| {
            for (index, wire) in self.wires.into_iter().enumerate() {
                let tuning = tuning.as_ref();
                scope.spawn(move || match (wire, tuning) {
                    (Wire::Port(listener), Some(tuning)) => listener.run(index == 1, tuning, hub),
                    (Wire::Gateway(gateway), _) => gateway.run(index == 1, hub),
                    (Wire::Port(_), None) => {}
                });
            }
        });
    }
}
