from .breath_holds import BreathHoldStudy as BreathHoldStudy
from .breath_holds import breath_hold_study as breath_hold_study
from .session_log import save_lvm as save_lvm
