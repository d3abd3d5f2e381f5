from multiprocessing import freeze_support

from gisann.cli import main

if __name__ == "__main__":
    # In the desktop bundle, the window's workers start through this program too.
    freeze_support()
    main()
