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
use crate::files::OutputFile;
use crate::table::Grid;
use chart::{DrawError, Drawing, FONT, HEIGHT, WIDTH};

/// Registers the font, once for the whole process, and holds whether that succeeded.
///
/// Registering takes plotters' global lock for writing, and drawing takes it for reading. A process
/// that is forked while another thread draws inherits a lock that is never released. If each
/// picture registered the font again, that process would wait for ever.
static IS_FONT_REGISTERED: LazyLock<bool> =
    LazyLock::new(|| register_font(FONT, FontStyle::Normal, notosans::REGULAR_TTF).is_ok());

/// The name and the format of a picture that is yet to be drawn.
pub struct Picture {
    path: PathBuf,
    format: Format,
}

enum Format {
    Svg,
    Png,
}

impl Picture {
    /// Prepares a picture at `path`, in the format of its extension. Call it before the
    /// computation, so that a wrong name is refused at once.
    pub fn at(path: &Path) -> Result<Picture, Failure> {
        if !*IS_FONT_REGISTERED {
            return Err(Failure::input(format!(
                "cannot draw {}: the font is damaged",
                path.display()
            )));
        }
        let extension: String = path
            .extension()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        let format: Format = match extension.as_str() {
            "svg" => Format::Svg,
            "png" => Format::Png,
            _ => {
                return Err(Failure::input(format!(
                    "cannot tell the format of {}",
                    path.display()
                ))
                .with_help("--plot takes a name that ends in .svg or .png"));
            }
        };
        Ok(Picture {
            path: path.into(),
            format,
        })
    }

    /// Draws a slice of a partition: its boxes along one or two parameters, with the others fixed.
    pub fn of_slice(self, slice: &Slice) -> Result<OutputFile, Failure> {
        self.draw(slice)
    }

    /// Draws the points of a front with two or three objectives.
    pub fn of_front(self, front: &Front) -> Result<OutputFile, Failure> {
        self.draw(front)
    }

    /// Draws values that were computed on a grid: curves over one range, or heat maps over two.
    pub fn of_values(self, values: &Values) -> Result<OutputFile, Failure> {
        self.draw(&Grid::new(values))
    }

    fn draw(self, drawing: &impl Drawing) -> Result<OutputFile, Failure> {
        let content: Result<Vec<u8>, DrawError> = match self.format {
            Format::Svg => svg(drawing),
            Format::Png => png(drawing),
        };
        match content {
            Ok(content) => Ok(OutputFile {
                path: self.path,
                content,
            }),
            Err(DrawError(reason)) => Err(Failure::input(format!(
                "cannot draw {}: {reason}",
                self.path.display()
            ))),
        }
    }
}

fn svg(drawing: &impl Drawing) -> Result<Vec<u8>, DrawError> {
    let mut text = String::new();
    render(drawing, SVGBackend::with_string(&mut text, (WIDTH, HEIGHT)))?;
    Ok(text.into())
}

fn png(drawing: &impl Drawing) -> Result<Vec<u8>, DrawError> {
    const BYTES_PER_PIXEL: usize = 3;
    let mut pixels: Vec<u8> = vec![0; BYTES_PER_PIXEL * (WIDTH * HEIGHT) as usize];
    render(
        drawing,
        BitMapBackend::with_buffer(&mut pixels, (WIDTH, HEIGHT)),
    )?;

    let mut file = Vec::<u8>::new();
    let mut encoder = png::Encoder::new(&mut file, WIDTH, HEIGHT);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header()?.write_image_data(&pixels)?;
    Ok(file)
}

fn render(drawing: &impl Drawing, backend: impl DrawingBackend) -> Result<(), DrawError> {
    let canvas = backend.into_drawing_area();
    canvas.fill(&WHITE)?;
    drawing.draw(&canvas)?;
    Ok(canvas.present()?)
}
