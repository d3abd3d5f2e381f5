"""The main window: its pages, menus, dialogs and files."""
