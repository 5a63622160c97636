from .board import Board as Board
from .catalog import load_board as load_board
from .response import FrequencyResponse as FrequencyResponse
from .response import bode as bode
