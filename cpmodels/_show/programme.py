from cpmodels._show.saving import programme, save_programme

__all__ = ["programme", "save_programme"]
