//! Models in other tools' formats.
//!
//! A net is unfolded into a [`flat::Flat`] generalised stochastic Petri net that behaves exactly as the model does, or
//! else it is refused. Pages and arrays are written out, and parameters become their values.

mod complement;
mod evaluate;
mod flat;
mod jani;
mod matrix;
mod measures;
mod rivals;
mod unfold;
mod value;
mod xml;

use crate::model::Elaborated;

pub use matrix::{write_generator, write_states};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NetFormat {
    /// With PIPE's labels for timing, since the standard has none.
    Pnml,
    Pnpro,
    Jani,
}

pub struct Exported {
    pub text: String,
    pub warnings: Vec<String>,
}

/// The error names what the format cannot express.
type Result<T> = std::result::Result<T, String>;

/// Wants a large stack.
pub fn export_net(model: &Elaborated, name: &str, format: NetFormat) -> Result<Exported> {
    model.net.refuse_fluid("which no format holds").map_err(|fault| format!("the net: {}", fault.0.message))?;
    let mut unfolding = unfold::unfold(model)?;
    rivals::settle(&mut unfolding.flat, &model.net)?;
    let (measures, mut left_out) = measures::translate(&mut unfolding);
    let text = match format {
        NetFormat::Pnml => {
            left_out.extend(measures.into_iter().map(|(name, _)| name));
            complement::replace_weighted_inhibitors(&mut unfolding.flat, &model.net)?;
            xml::pnml(&unfolding.flat, &model.net, name)?
        }
        NetFormat::Pnpro => xml::pnpro(&unfolding.flat, &model.net, name, &measures)?,
        NetFormat::Jani => {
            let text;
            (text, left_out) = jani::write(&mut unfolding, name)?;
            text
        }
    };
    let names: Vec<_> = left_out.iter().map(|name| format!("`{name}`")).collect();
    let warning = format!("the format cannot hold these rewards, which are left out: {}", names.join(", "));
    let mut warnings = Vec::from_iter((!names.is_empty()).then_some(warning));
    if !model.net.rewards.invariants.is_empty() {
        warnings.push("the format cannot hold invariants, which are left out".into());
    }
    Ok(Exported { text, warnings })
}
