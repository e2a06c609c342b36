"""The Streamlit pages and their shared parts."""
