"""Can a view tell apart two data sets that share its outputs, or that differ in one record?"""
