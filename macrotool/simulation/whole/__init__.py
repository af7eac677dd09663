"""The equations of all periods as one system, with exact first and second derivatives."""
