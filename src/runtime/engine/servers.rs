//! The state of a transition with several servers.

use super::reservations::Reservations;
use crate::runtime::net;
use crate::runtime::net::Net;
use crate::runtime::state::{Token, reusable};
use crate::runtime::trusted::Trusted;
use std::collections::VecDeque;

reusable! {
    #[derive(Debug)]
    pub struct Station {
        pub(super) transition: u32,
        /// The address of the number of busy servers.
        pub(super) busy: usize,
        /// The activities that it has had, the running ones first.
        pub(super) servers: Trusted<u32>,
        /// See [`net::Station::serves_all`]. It is the offset of the link in a record.
        pub(super) stack_link: Option<usize>,
        pub reservations: Reservations,
        /// The activities that have lost a token in this firing.
        pub(super) lost_token: Vec<u32>,
        /// The tokens for which no stand-in was free in this firing.
        pub(super) missed: Vec<Token>,
        /// The serial and number of each activity that is due at this instant, in the order they started.
        pub tied: VecDeque<(u64, u32)>,
    }
}

impl Station {
    pub fn new(net: &Net, station: &net::Station) -> Self {
        let rule = &net.tables.rules[station.transition as usize];
        let bag = station.listed.map(|slot| rule.slots.of(&net.tables.slots)[slot as usize].place.bag);
        let listing = |bag| Reservations::listing(&net.initial.marking, bag, station.offset);
        let (servers, lost_token, missed, tied) = Default::default();
        let (transition, busy, reservations) =
            (station.transition, rule.held as usize, bag.map_or_else(Reservations::unlisted, listing));
        Station {
            transition,
            busy,
            servers,
            stack_link: station.serves_all.then_some(station.offset as usize),
            reservations,
            lost_token,
            missed,
            tied,
        }
    }
}
