from cpmodels._show.saving import PICTURE_SUFFIXES, is_page, require_reportable

__all__ = ["PICTURE_SUFFIXES", "is_page", "require_reportable"]
