//! Reads a serial-to-Ethernet gateway in raw mode. The socket is never written to.

use std::io::{self, ErrorKind, Read as _};
use std::net::{TcpStream, ToSocketAddrs};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use socket2::{SockRef, TcpKeepalive};

use super::{Hub, NAP};
use crate::capture::Remark;
use crate::capture::event::{Event, Loss, LossCause, Read};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const NAPS_BETWEEN_ATTEMPTS: usize = 5;
/// We send no data, so without probes a gateway that lost power would look like a silent bus for ever.
const KEEPALIVE: Duration = Duration::from_secs(10);

pub(super) fn address(source: &str) -> Option<&str> {
    source.strip_prefix("tcp://").map(|address| address.trim_end_matches('/'))
}

pub(super) struct Gateway {
    address: String,
    stream: TcpStream,
}

fn dial(address: &str) -> io::Result<TcpStream> {
    let mut outcome = Err(io::Error::other("the name has no address"));
    for candidate in address.to_socket_addrs()? {
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(&candidate, CONNECT_TIMEOUT));
    }
    let stream = outcome?;
    stream.set_read_timeout(Some(NAP))?;
    SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE).with_interval(KEEPALIVE / 3))?;
    Ok(stream)
}

impl Gateway {
    pub fn connect(address: &str) -> Result<Self> {
        if address.rsplit_once(':').is_none_or(|(host, port)| host.is_empty() || port.parse::<u16>().is_err()) {
            bail!("tcp://{address} lacks a host or a port: write it like tcp://gateway.example:4001");
        }
        let advice = || {
            format!(
                "cannot connect to tcp://{address}. Check the address, and that the gateway is a raw TCP server with a connection free"
            )
        };
        Ok(Self { address: address.to_owned(), stream: dial(address).with_context(advice)? })
    }

    pub fn run(mut self, second_wire: bool, hub: &Hub) {
        let (mut buffer, mut is_first) = (vec![0; 1 << 14], true);
        while !hub.is_stopping() {
            match self.stream.read(&mut buffer) {
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted) => {
                }
                Ok(0) | Err(_) => self.reconnect(hub),
                Ok(count) => {
                    hub.publish_now(Read { second_wire, ..Read::new(None, &buffer[..count]) });
                    if std::mem::take(&mut is_first) && matches!(buffer[..count], [0xff, 0xfb..=0xfe, _, 0xff, ..]) {
                        hub.say(Remark::Warning(
                            "the gateway speaks Telnet, which changes bytes: set it to raw mode".to_owned(),
                        ));
                    }
                }
            }
        }
    }

    fn reconnect(&mut self, hub: &Hub) {
        hub.publish(Event::Loss(Loss { cause: LossCause::Disconnected, amount: 1 }));
        hub.say(Remark::Warning(format!("tcp://{} went away; reconnecting", self.address)));
        hub.set_activity(Some("disconnected, reconnecting".to_owned()));
        for nap in (0..).take_while(|_| !hub.is_stopping()) {
            thread::sleep(NAP);
            if let Some(Ok(stream)) = (nap % NAPS_BETWEEN_ATTEMPTS == 0).then(|| dial(&self.address)) {
                self.stream = stream;
                hub.say(Remark::Note(format!("tcp://{} is back", self.address)));
                return hub.set_activity(None);
            }
        }
    }
}
