"""The two-worlds game: can a view tell apart two data sets that share its declared outputs?"""
