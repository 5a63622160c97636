from .blocks import Block as Block
from .board import Board as Board
from .builder import BoardBuilder as BoardBuilder
from .catalog import load_board as load_board
from .noise import NoiseSpectrum as NoiseSpectrum
from .noise import noise_spectrum as noise_spectrum
from .response import FrequencyResponse as FrequencyResponse
from .response import bode as bode
