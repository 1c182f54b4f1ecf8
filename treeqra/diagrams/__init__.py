"""Event trees, fault trees and bow-ties: for each, a module for what to show and one for where."""
