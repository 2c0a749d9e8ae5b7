//! Pictures, as SVG or PNG. The font is built in, so no system library is needed.

mod chart;
mod front;
mod heat;
mod partition;
mod values;

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use parasyn::{Front, Slice, Values};
use plotters::prelude::{BitMapBackend, DrawingBackend, IntoDrawingArea, SVGBackend, WHITE};
use plotters::style::{FontStyle, register_font};

use crate::failure::Failure;
use crate::table::Grid;
use chart::{Drawing, Drawn, FONT, SIZE, fault};

/// Registering takes plotters' global lock for writing. If every picture did so, a process that was forked while another
/// thread drew would wait for that lock for ever.
static IS_FONT_REGISTERED: LazyLock<bool> =
    LazyLock::new(|| register_font(FONT, FontStyle::Normal, notosans::REGULAR_TTF).is_ok());

pub struct Picture {
    path: PathBuf,
    is_svg: bool,
}

impl Picture {
    pub fn at(path: &Path) -> Result<Picture, Failure> {
        if !*IS_FONT_REGISTERED {
            return Err(Failure::input(format!(
                "cannot draw {}: the font is damaged",
                path.display()
            )));
        }
        match path
            .extension()
            .map(|extension| extension.to_string_lossy().to_lowercase())
            .as_deref()
        {
            Some(extension @ ("svg" | "png")) => Ok(Picture {
                path: path.into(),
                is_svg: extension == "svg",
            }),
            _ => Err(
                Failure::input(format!("cannot tell the format of {}", path.display()))
                    .with_help("--plot takes a name that ends in .svg or .png"),
            ),
        }
    }

    pub fn of_slice(self, slice: &Slice) -> Result<(PathBuf, Vec<u8>), Failure> {
        self.of(slice)
    }

    pub fn of_front(self, front: &Front) -> Result<(PathBuf, Vec<u8>), Failure> {
        self.of(front)
    }

    pub fn of_values(self, values: &Values) -> Result<(PathBuf, Vec<u8>), Failure> {
        self.of(&Grid::new(values))
    }

    fn of(self, drawing: &impl Drawing) -> Result<(PathBuf, Vec<u8>), Failure> {
        let content: Drawn<Vec<u8>> = if self.is_svg {
            svg(drawing)
        } else {
            png(drawing)
        };
        content
            .map_err(|fault| {
                Failure::input(format!("cannot draw {}: {fault}", self.path.display()))
            })
            .map(|content| (self.path, content))
    }
}

fn svg(drawing: &impl Drawing) -> Drawn<Vec<u8>> {
    let mut text: String = String::new();
    render(drawing, SVGBackend::with_string(&mut text, SIZE))?;
    Ok(text.into())
}

fn png(drawing: &impl Drawing) -> Drawn<Vec<u8>> {
    let (mut pixels, mut bytes): (Vec<u8>, Vec<u8>) =
        (vec![0; 3 * (SIZE.0 * SIZE.1) as usize], Vec::new());
    render(drawing, BitMapBackend::with_buffer(&mut pixels, SIZE))?;
    let mut encoder = png::Encoder::new(&mut bytes, SIZE.0, SIZE.1);
    encoder.set_color(png::ColorType::Rgb);
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&pixels))
        .map_err(fault)?;
    Ok(bytes)
}

fn render(drawing: &impl Drawing, backend: impl DrawingBackend) -> Drawn {
    let canvas = backend.into_drawing_area();
    canvas.fill(&WHITE).map_err(fault)?;
    drawing.draw(&canvas)?;
    canvas.present().map_err(fault)
}
