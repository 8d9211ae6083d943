//! The models in `examples/`.

use crate::figures::{assert_clean, assert_met, models, project_file};
use std::fs;

#[test]
fn examples_give_their_stated_figures() {
    assert_met("examples");
}

#[test]
fn examples_are_formatted_and_raise_no_warning() {
    assert_clean("examples");
}

#[test]
fn the_index_lists_exactly_the_examples() {
    let index = fs::read_to_string(project_file("examples/README.md")).unwrap();
    let links = index.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
    let mut listed: Vec<_> = links.filter(|link| link.ends_with(".sdes")).collect();
    listed.sort_unstable();
    listed.dedup();

    let models = models("examples");
    let present: Vec<_> = models.iter().map(|model| model.file_name().unwrap().to_str().unwrap()).collect();
    assert_eq!(listed, present);
}
