"""Scored events, epoch labels and beats."""
