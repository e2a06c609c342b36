"""Home: what this is, the sample in one click, and a run's main findings."""

import streamlit as st


def render() -> None:
    st.title("See who is about to leave your shop, and why", anchor=False)
