"""Files as people save them: tables, workbooks, EnergyScope data, observations and SMPS."""
