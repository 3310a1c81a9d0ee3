"""From a plan to the files that a pilot takes to the field.

`mission.make_mission` is the way in. It fits the plan to a real aircraft (`fitting`, `airspace`), replays the result
(`route`), and holds it to the `rules`. Only then does `mavlink` write it.
"""
