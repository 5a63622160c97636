from .edf_writing import write_edf as write_edf
from .reading import read_events as read_events
from .reading import read_recording as read_recording
from .reading import read_signal as read_signal
from .reading import split_source as split_source
from .recording import Channel as Channel
from .recording import Recording as Recording
