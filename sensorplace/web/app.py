"""The script that Streamlit runs, from the top, after each change on the page."""

from sensorplace.web.page import show_page

if __name__ == "__main__":
    show_page()
