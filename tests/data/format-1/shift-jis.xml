<?xml version="1.0" encoding="Shift_JIS"?>
<a b="日本">
≒≒</a>
