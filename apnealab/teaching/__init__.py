"""Fault-finding exercises: a board for each student, and the teacher's answer key."""
