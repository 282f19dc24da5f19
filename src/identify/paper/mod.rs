//! The method of Gao, Li, Dobre and Al-Dhahir.
