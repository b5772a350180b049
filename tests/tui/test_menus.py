"""Each program's menu in full words, and keys as a real terminal sends them."""

from importlib import import_module
from pkgutil import walk_packages

import pytest
from textual._xterm_parser import XTermParser

from rootloop.tui import screens
from rootloop.tui.actions import Action
from rootloop.tui.keyboard import part_escape_from_keys
from rootloop.tui.widgets.menu import menu_actions, menu_line
from tests.driving import in_loop, running

MAC_OPTION_CHARACTERS = "¡™£¢∞§¶•ªº–≠"


def test_every_entry_of_every_menu_fits_on_its_line():
    modules = [import_module(found.name) for found in walk_packages(screens.__path__, f"{screens.__name__}.")]
    holders = [
        *modules,
        *(held for module in modules for held in vars(module).values() if isinstance(held, type)),
    ]
    lists = [
        held if isinstance(held, tuple) else (held,) for holder in holders for held in vars(holder).values()
    ]
    entries = menu_actions(list({action for held in lists for action in held if isinstance(action, Action)}))
    assert len(entries) > 100
    assert [entry.description for entry in entries if menu_line(entry).cell_len > 76] == []


@pytest.mark.slow
@in_loop
async def test_questions_that_come_together_are_put_one_at_a_time_and_once():
    async with running("dead-time") as user:
        screen, answers = user.app.program, []

        async def ask(title):
            answers.append((title, await screen.confirm(title, "")))

        for title in ("First?", "First?", "Second?"):
            screen.start(ask, title)
        await user.until("First?")
        assert len(user.app.screen_stack) == user.app.screen_stack.index(screen) + 2
        await user.press("y")
        await user.until("Second?")
        await user.press("y")
        await user.holds(lambda: len(answers) == 3)
        assert answers == [("First?", False), ("First?", True), ("Second?", True)]


@pytest.mark.slow
@in_loop
async def test_after_a_syntax_error_typing_goes_on_where_it_stopped():
    async with running("dead-time") as user:
        await user.press("1")
        await user.answer("2/(3s+1")
        await user.until("never closed")
        await user.press(")", "enter")
        await user.until("Plant       2/(3s+1)")


@pytest.mark.slow
@in_loop
async def test_the_palette_finds_what_is_on_another_screen():
    async with running("wood-berry") as user:
        await user.press(":", *"integrity", "enter")
        await user.until("The whole plant")


@pytest.mark.slow
@in_loop
async def test_a_key_in_the_menu_does_what_it_does_on_the_screen():
    async with running("wood-berry") as user:
        await user.press("E", "/", "tab")
        assert "Editor: controller" in user.screen
        await user.press("/", "down", "enter")
        assert "New model" in await user.steady()
        await user.press("escape", "/", "/", "/", "escape")
        assert user.app.screen is user.app.program and "Editor" in user.screen


def keys_read(sent):
    part_escape_from_keys()
    return [event.character if event.is_printable else event.key for event in XTermParser().feed(sent)]


def test_escape_and_the_next_key_stay_two_keys_in_one_burst():
    for character in "1234567890-=qbfS!?§":
        assert keys_read(f"\x1b{character}g") == ["escape", character, "g"]
    assert keys_read("\x1b\r\x1b[A\x1bOB") == ["escape", "enter", "up", "down"]
    assert keys_read(MAC_OPTION_CHARACTERS) == list(MAC_OPTION_CHARACTERS)


@pytest.mark.slow
@in_loop
async def test_text_is_text_in_a_field():
    name = f"{MAC_OPTION_CHARACTERS}°µé/?:q"
    async with running("wood-berry") as user:
        await user.press("E", "7")
        await user.answer(name)
        assert user.model.outputs[0] == name
