"""From rows to counts: reshaped, cleaned, brought to one duration and added up."""
