"""SnowModel: fitting, selection, checks and the model file."""
