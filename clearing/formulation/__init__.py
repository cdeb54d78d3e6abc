"""The linear program: one file for each constraint family."""
