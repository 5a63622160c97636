"""The patient: breathing drives the oxygen stores, and both drive the heart."""
